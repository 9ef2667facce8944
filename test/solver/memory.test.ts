import { expect, test } from 'vitest';
import { ALGORITHMS } from '../../src/solver/index.js';
import { solveMip, withLp } from '../../src/solver/lp/highs.js';
import { Program } from '../../src/solver/lp/program.js';
import { Deadline } from '../../src/util/deadline.js';
import { afterReads, highs, smallInstance, solveNow } from './support.js';

/** Every model that HiGHS has made. The heap's size alone would hide a leak that fits in its spare room. */
const models = [];
const createModel = highs.createModel;
highs.createModel = (...source) => {
  models.push(createModel(...source));
  return models.at(-1);
};

test('Wasm memory stays flat over 1,000 solves, finished or stopped', () => {
  const solveSome = (count) => {
    for (let run = 0; run < count; run++) {
      const deadline = run % 5 === 0 ? afterReads(8) : Deadline.after(Infinity);
      solveNow(smallInstance(run % 25), { algorithm: ALGORITHMS[run % ALGORITHMS.length], deadline });
    }
  };
  solveSome(100);
  const warm = highs.memoryBytes;
  solveSome(1000);
  expect(highs.memoryBytes).toBe(warm);
  expect(models.length).toBeGreaterThan(500);
  expect(models.filter((model) => !model.disposed)).toHaveLength(0);
});

test('a model is freed when its user throws', () => {
  const program = new Program();
  program.addRow({ lower: 1.5 });
  program.addColumn({ cost: 1, integer: true, indices: [0], values: [1] });
  const fail = () => {
    throw new Error('on purpose');
  };
  expect(() => withLp(highs, program, fail)).toThrow('on purpose');
  expect(() => solveMip(highs, program, Deadline.after(60), { onSolution: fail })).toThrow('on purpose');
  expect(models.slice(-2).map((model) => model.disposed)).toEqual([true, true]);
  expect(solveMip(highs, program, Deadline.after(60)).objective).toBe(2);
});
