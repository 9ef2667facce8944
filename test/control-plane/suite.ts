import { afterAll, afterEach, beforeAll } from 'vitest';
import { Testbed } from './testbed.js';

/** One control plane for a test file, emptied after each test. */
export function useTestbed(options) {
  const bed = new Testbed();
  beforeAll(() => bed.start(options));
  afterEach(() => bed.clear());
  afterAll(() => bed.stop());
  return bed;
}
