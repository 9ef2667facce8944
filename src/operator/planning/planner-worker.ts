import { availableParallelism } from 'node:os';
import { parentPort } from 'node:worker_threads';
import { planConsolidation } from '../../planner/plan.js';
import type { Pod } from '../../snapshot/types.js';
import { consolidateOnTwoCores } from '../../solver/two-cores.js';
import type { PlannerMessage } from './planner.js';

// One core stays free for the thread that renews the Lease.
const solver = availableParallelism() >= 3 ? consolidateOnTwoCores : undefined;
let parts: (readonly Pod[])[] = [];

parentPort?.on('message', async (message: PlannerMessage) => {
  if ('pods' in message) {
    parts = message.from === 0 ? [message.pods] : [...parts, message.pods];
    return;
  }
  const { request, podCount } = message;
  const pods = podCount > 0 ? parts.splice(0).flat() : [];
  if (pods.length !== podCount) throw new Error(`the solver got ${pods.length} of ${podCount} pods`);
  const snapshot = { ...request.snapshot, pods };
  parentPort?.postMessage(await planConsolidation({ ...request, snapshot, solver }, () => performance.now()));
});
