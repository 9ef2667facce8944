import { beforeAll, beforeEach } from 'vitest';
import { ensureKarpenter } from './binary.js';
import { whyNoNamespace } from './namespace.js';

const OPT_OUT = 'STOWAGE_SKIP_KARPENTER';
const BUILD_TIMEOUT_MS = 30 * 60_000;

/** Builds Karpenter for a test file. Where it cannot be kept off the network, the file fails, unless a variable opts out. */
export function needKarpenter() {
  const obstacle = whyNoNamespace();
  if (!obstacle) return beforeAll(() => ensureKarpenter(), BUILD_TIMEOUT_MS);
  if (!process.env[OPT_OUT]) throw new Error(`${obstacle} Set ${OPT_OUT}=1 to go without the tests with Karpenter.`);
  beforeEach(({ task, skip }) => {
    const rule = '!'.repeat(100);
    // Reporters may hide what a skipped test writes to the console.
    process.stderr.write(`\n${rule}\nNOT TESTED WITH KARPENTER: ${task.name}\n${obstacle}\n${rule}\n\n`);
    skip(obstacle);
  });
}
