import { Command, Option } from 'commander';
import { InputError } from '../../src/util/errors.js';
import { TYPES } from '../../test/busy/instance-types.js';
import { lasting, readTimeline } from '../../test/busy/timeline.js';
import { readTypes } from '../karpenter/catalogue.js';
import { count, jsonObject } from '../karpenter/options.js';

/** AWS's burstable families. Their price is not that of CPUs in full use. */
const BURSTABLE = /^t\d[a-z]*\./;

export const generating = (flags, description) => new Option(flags, description).argParser(count).conflicts('timeline');

export function timelineCommand(script) {
  return new Command(`npm run ${script} --`)
    .option('--timeline <file>', 'the services and what happens to them; without it, a timeline is generated')
    .addOption(generating('--seed <number>', 'of a generated timeline (default: 1)'))
    .addOption(generating('--services <count>', 'of a generated timeline (default: 150 for a tide, 20 for days)'))
    .option('--seconds <count>', 'the length of one generated tide, or how long to play a file', count)
    .option('--types <file>', 'a catalogue, of which the x86 types count that have no GPU and are not burstable (t3.*)')
    .option('--policy <json>', "a merge patch for the spec of Stowage's policy", jsonObject);
}

export async function timelineOf(options, generate) {
  if (!options.timeline) return generate(options);
  const timeline = await readTimeline(options.timeline);
  return lasting(timeline, options.seconds ?? timeline.seconds);
}

export async function typesOf({ types: path }) {
  if (!path) return TYPES;
  const types = (await readTypes(path, [])).filter(({ name }) => !BURSTABLE.test(name));
  if (types.length === 0) throw new InputError(`${path}: every x86 type without a GPU is burstable`);
  return types;
}
