import { parentPort } from 'node:worker_threads';
import { planConsolidation } from '../plan/plan.js';
import type { PlanRequest } from '../plan/types.js';

parentPort?.on('message', async (request: PlanRequest) => {
  parentPort?.postMessage(await planConsolidation(request, () => performance.now()));
});
