import { parseArgs } from 'node:util';
import { parsePolicy } from '../../src/policy/policy.js';
import { InputError, messageOf } from '../../src/util/errors.js';
import { simulate } from './simulate.js';

function readOptions() {
  const { values } = parseArgs({
    options: {
      /** How many to run. One alone is traced. */
      seeds: { type: 'string' },
      /** The first. */
      seed: { type: 'string' },
      /** Fields of a policy's spec that replace those of each seed. The check `parked` knows of none that keep nodes on. */
      policy: { type: 'string', default: '{}' },
    },
  });
  const count = (name, fallback) => {
    const text = values[name] ?? fallback;
    if (!/^[1-9]\d{0,8}$/.test(text)) throw new InputError(`--${name} must be a whole number from 1, not "${text}"`);
    return Number(text);
  };
  return {
    seeds: count('seeds', values.seed ? '1' : '100'),
    first: count('seed', '1'),
    policy: readPolicy(values.policy),
  };
}

function readPolicy(text) {
  try {
    const spec = JSON.parse(text);
    parsePolicy({ metadata: { name: 'default' }, spec });
    return { ...spec };
  } catch (error) {
    throw new InputError(`--policy must be a policy's spec as JSON: ${messageOf(error)}`);
  }
}

async function run({ seeds, first, policy }) {
  const counts = {};
  let failed = 0;
  for (let seed = first; seed < first + seeds; seed++) {
    const violations = await simulate(seed, { policy, print: seeds === 1 ? console.log : undefined });
    if (violations.length === 0) continue;
    failed++;
    console.log(`FAIL --seed ${seed}`);
    for (const { check, message } of violations) {
      console.log(`     ${check}: ${message}`);
      counts[check] = (counts[check] ?? 0) + 1;
    }
  }
  if (failed > 0 && seeds > 1)
    console.log(
      `Seeds by check: ${Object.entries(counts)
        .map((entry) => entry.join(' '))
        .join(', ')}`,
    );
  console.log(`${seeds - failed} passed, ${failed} failed`);
  return failed > 0 ? 1 : 0;
}

try {
  process.exitCode = await run(readOptions());
} catch (error) {
  if (!(error instanceof InputError || error.code?.startsWith('ERR_PARSE_ARGS'))) throw error;
  console.error(error.message);
  process.exitCode = 2;
}
