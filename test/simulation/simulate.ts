import { Random } from '../../src/solver/random.js';
import { Faults } from './faults.js';
import { unfinished } from './outcome.js';
import { ProgressChecks } from './progress.js';
import { SafetyChecks } from './safety.js';
import { randomSetup } from './setup.js';
import { brewStorm, STORM_MS } from './storm.js';
import { clockTime, describeCluster, trace } from './trace.js';
import { firstBackoffMs, MINUTE } from './view.js';
import { World } from './world.js';

/** After the storm, in first back-offs: how long lasting faults are watched, and how long the cluster has to come right. */
const AFTERMATH = { watched: 10, most: 20 };
/** Steering and offers sit out for an hour after their failures, whatever the policy says. */
const SIT_OUT_MS = 60 * MINUTE;

/**
 * Runs one seed, and gives the first violation of each check as `{ check, message }`. `policy` has fields that replace
 * the seed's own, and `print` takes the lines of a trace.
 */
export async function simulate(seed, { policy = {}, print } = {}) {
  const random = new Random(seed);
  const setup = randomSetup(random, policy);
  const world = new World(setup);
  const faults = new Faults(world);
  const violations = new Map();
  const report = (check, message) => {
    if (violations.has(check)) return;
    violations.set(check, { check, message: `${clockTime(world.time)} ${message}` });
    world.emit('violation', { check, message });
  };
  new SafetyChecks(world, report);
  new ProgressChecks(world, faults, report, STORM_MS);
  if (print) {
    const { objects, karpenter, servers: _, ...settings } = setup;
    const { launchMs, removalMs, consolidateAfterMs, provisions } = karpenter ?? {};
    print(JSON.stringify({ ...settings, launchMs, removalMs, consolidateAfterMs, provisions }));
    for (const line of describeCluster(world.cluster)) print(line);
    trace(world, print);
  }
  brewStorm(world, faults, random, policy);

  const backoffMs = firstBackoffMs(setup.spec);
  const isOver = () => {
    const aftermathMs = world.time - STORM_MS;
    if (aftermathMs < (faults.lasting.length > 0 ? AFTERMATH.watched * backoffMs : 0)) return false;
    return aftermathMs > AFTERMATH.most * backoffMs + SIT_OUT_MS || unfinished(world, faults).length === 0;
  };
  try {
    while (!isOver()) await world.step();
    for (const [check, message] of unfinished(world, faults)) report(check, message);
  } catch (error) {
    report('exception', error.stack);
  }
  if (print) for (const line of describeCluster(world.cluster)) print(line);
  return [...violations.values()];
}
