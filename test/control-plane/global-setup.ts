import { ensureBinaries } from './binaries.js';
import { ensurePrometheus } from './tools-prometheus.js';

export async function setup() {
  // First, so that a machine which cannot get it does not wait for the long build to learn that.
  ensurePrometheus();
  await ensureBinaries();
}
