import { planConsolidation } from '../../src/planner/plan.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { NOW } from '../support/objects.js';

export function requestFor(objects, spec = {}, rest = {}) {
  const policy = parsePolicy({ metadata: { name: 'default' }, spec });
  return { snapshot: buildSnapshot(objects), policy, now: NOW, timeLimitSeconds: 60, ...rest };
}

/** The clusters are tiny, so the search ends by proof and not by the clock. */
export function plan(objects, spec = {}, rest = {}) {
  return planConsolidation(requestFor(objects, spec, rest), () => performance.now());
}

export function targetsOf({ moves }) {
  return Object.fromEntries(moves.map(({ pod, to }) => [pod, to]));
}

export function keptOf({ kept }, name) {
  return kept.find(({ node }) => node === name);
}

export function reasonsOf(result, name) {
  const { reason, otherCauses } = keptOf(result, name);
  return [reason, ...otherCauses.map((other) => other.reason)];
}

/** A clock that gains so many milliseconds each time that it is read, however fast the machine is. */
export function ticking(stepMs) {
  let reads = 0;
  return () => stepMs * reads++;
}
