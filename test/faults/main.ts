import { parseArgs } from 'node:util';
import { ensureBinaries, SERVERS } from '../control-plane/binaries.js';
import { buildRelease, RELEASES } from '../control-plane/released.js';
import { Testbed } from '../control-plane/testbed.js';
import { ensureKarpenter } from '../karpenter/binary.js';
import { whyNoNamespace } from '../karpenter/namespace.js';
import { FAULTS } from './faults.js';
import { runFault } from './run.js';

const { values } = parseArgs({
  options: {
    runs: { type: 'string', default: String(3 * Object.keys(FAULTS).length) },
    seed: { type: 'string', default: '1' },
    fault: { type: 'string', default: '' },
    /** Runs the last release instead, to see a fault as it was. */
    released: { type: 'boolean', default: false },
    cadence: { type: 'string' },
    clusters: { type: 'string', default: '2' },
  },
});
const chosen = Object.keys(FAULTS).filter((name) => values.fault.split(',').some((part) => name.includes(part)));
if (chosen.length === 0) throw new Error(`--fault must be part of one of: ${Object.keys(FAULTS).join(', ')}`);
const needsKarpenter = (name) => FAULTS[name].needsKarpenter;
const obstacle = chosen.some(needsKarpenter) && whyNoNamespace();
if (obstacle && chosen.every(needsKarpenter)) throw new Error(obstacle);
if (obstacle) console.error(`NOT TESTED WITH KARPENTER: ${chosen.filter(needsKarpenter).join(', ')}\n${obstacle}`);
const names = chosen.filter((name) => !obstacle || !needsKarpenter(name));
const runs = Array.from({ length: Number(values.runs) }, (_, index) => [
  names[index % names.length],
  Number(values.seed) + index,
]);

await ensureBinaries(SERVERS);
if (names.some(needsKarpenter)) await ensureBinaries(['kubectl', 'helm']).then(() => ensureKarpenter());
const root = values.released ? buildRelease(RELEASES.last) : undefined;
const queue = runs.values();
let failed = 0;
async function work() {
  const bed = await Testbed.start({ root });
  for (const [name, seed] of queue) {
    const { notes, evictions, violations } = await runFault(bed, name, seed, { cadence: values.cadence });
    console.log(
      `${violations.length ? 'FAIL' : 'ok  '} --fault ${name} --seed ${seed}: ${notes.join(', ')}; ${evictions} evictions`,
    );
    for (const violation of violations) console.log(`     ${violation}`);
    failed += Number(violations.length > 0);
    await bed.clear();
  }
  await bed.stop();
}
await Promise.all(Array.from({ length: Math.min(runs.length, Number(values.clusters)) }, work));
console.log(`${runs.length - failed} passed, ${failed} failed`);
process.exitCode = failed ? 1 : 0;
