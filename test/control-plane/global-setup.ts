import { ensureSushy } from '../power/sushy.js';
import { ensureBinaries } from './binaries.js';
import { ensurePrometheus } from './tools-prometheus.js';

export async function setup() {
  // First, so that a machine which cannot get them does not wait for the long build to learn that.
  ensurePrometheus();
  ensureSushy();
  await ensureBinaries();
}
