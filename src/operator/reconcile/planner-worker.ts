import { parentPort } from 'node:worker_threads';
import { planConsolidation } from '../../planner/plan.js';
import type { PlanRequest } from '../../planner/state/types.js';

parentPort?.on('message', async (request: PlanRequest) => {
  parentPort?.postMessage(await planConsolidation(request, () => performance.now()));
});
