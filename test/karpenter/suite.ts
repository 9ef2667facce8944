import { beforeAll, beforeEach } from 'vitest';
import { ensureKarpenter } from './binary.js';
import { whyNoNamespace } from './namespace.js';

const BUILD_TIMEOUT_MS = 30 * 60_000;

/** Builds Karpenter for a test file. Where it cannot be kept off the network, each test is skipped with a warning. */
export function needKarpenter() {
  const obstacle = whyNoNamespace();
  if (!obstacle) return beforeAll(() => ensureKarpenter(), BUILD_TIMEOUT_MS);
  beforeEach(({ task, skip }) => {
    const rule = '!'.repeat(100);
    // Reporters may hide what a skipped test writes to the console.
    process.stderr.write(`\n${rule}\nNOT TESTED WITH KARPENTER: ${task.name}\n${obstacle}\n${rule}\n\n`);
    skip(obstacle);
  });
}
