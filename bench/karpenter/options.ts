import { Command, InvalidArgumentError, Option } from 'commander';
import { InputError } from '../../src/util/errors.js';
import { MIXES } from '../../test/control-plane/clusters.js';

export function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(text);
}

export function jsonObject(text) {
  try {
    const value = JSON.parse(text);
    if (value?.constructor === Object) return value;
  } catch {}
  throw new InvalidArgumentError('Expected a JSON object.');
}

export async function exitOnBadInput(run) {
  try {
    await run();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    console.error(error.message);
    process.exit(2);
  }
}

export function readOptions() {
  const command = new Command('npm run bench:karpenter --')
    .description('Consolidates one cluster on the real control plane, with Karpenter alone or with Stowage beside it.')
    .addOption(new Option('--tool <name>', 'what consolidates').choices(['karpenter', 'stowage']).default('karpenter'))
    .option('--snapshot <path>', 'the nodes and pods to start from; without it, a cluster is generated')
    .addOption(
      new Option('--nodes <count>', 'of a generated cluster').argParser(count).default(30).conflicts('snapshot'),
    )
    .option('--types <file>', 'a catalogue of instance types to buy, beside those already in the cluster')
    .addOption(new Option('--mix <name>', 'of the workloads').choices(Object.keys(MIXES)).default('real'))
    .option('--seed <number>', 'of the generated cluster and the mix', count, 1)
    .option('--policy <json>', "a merge patch for the spec of Stowage's policy", jsonObject)
    .option('--no-buying', 'Stowage gets no offers, and keeps to the nodes that there are')
    .option('--quiet-seconds <count>', 'how long nothing has to change for the run to end', count, 100)
    .option('--max-minutes <count>', 'when to stop a run that has not ended', count, 70)
    .parse();
  const options = command.opts();
  if (options.policy && options.tool !== 'stowage') command.error('error: --policy needs --tool stowage');
  if (!options.buying && options.tool !== 'stowage') command.error('error: --no-buying needs --tool stowage');
  return options;
}
