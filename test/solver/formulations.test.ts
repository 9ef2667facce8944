import { expect, test } from 'vitest';
import { FORMULATIONS, sizeOf } from '../../bench/solver/formulations.js';
import { Deadline, generateInstance } from '../../src/solver/index.js';
import { solveMip } from '../../src/solver/lp/highs.js';
import { highs, solveNow } from './support.js';

test.each(Object.keys(FORMULATIONS))('the %s formulation has the right optimum and its stated size', (name) => {
  const small = generateInstance({ servers: 6, load: 0.2, seed: 2 });
  const { objective } = solveMip(highs, FORMULATIONS[name].build(small), Deadline.after(Infinity));
  expect(objective).toBeCloseTo(solveNow(small).objective, 5);

  const larger = generateInstance({ servers: 40, load: 0.4, seed: 2 });
  const { rows, columns } = FORMULATIONS[name].build(larger);
  expect([rows, columns]).toEqual(sizeOf(name, larger));
});
