import { type Command, Option } from 'commander';
import { PLAN_ALGORITHMS, type PlanAlgorithm } from '../api/algorithms.js';
import { PRICE_LISTS, type PriceListName } from '../api/price-lists.js';
import { PROFILES, type Profile } from '../api/profiles.js';
import type { PrometheusOptions } from '../operator/prometheus/options.js';
import { parseSeconds } from './options.js';
import { withSourceOptions } from './source-options.js';

/** The options that `plan` and `explain` have in common. */
export interface PlanOptions extends PrometheusOptions {
  filename?: string[];
  policy?: string;
  policyName?: string;
  profile?: Profile;
  algorithm?: PlanAlgorithm;
  timeLimit?: number;
  previous?: string;
  offers?: string;
  offersFrom?: PriceListName;
  azurePricesUrl?: string;
  kubeconfig?: string;
  context?: string;
}

export function withPlanOptions(command: Command, formats: string[]): Command {
  const files = new Option(
    '-f, --filename <path>',
    'a file or folder of Kubernetes objects, or - for standard input; repeatable',
  )
    .argParser((path, earlier: string[] = []) => [...earlier, path])
    .conflicts(['kubeconfig', 'context']);
  command
    .addOption(files)
    .option('--kubeconfig <file>', 'the kubeconfig of the cluster to read when there is no -f')
    .option('--context <name>', 'the kubeconfig context to use')
    .option('--policy <file>', 'a ConsolidationPolicy to use instead of those in the input')
    .option('--policy-name <name>', 'which policy to plan for, when there are several')
    .addOption(
      new Option('--profile <name>', "which pods may move, in place of the policy's profile").choices(PROFILES),
    )
    .addOption(
      new Option('--algorithm <name>', "how to search, in place of the policy's algorithm").choices(PLAN_ALGORITHMS),
    )
    .option(
      '--time-limit <seconds>',
      "the longest search (default: the policy's timeLimit, 30 unless set)",
      parseSeconds,
    )
    .option('--offers <file>', 'nodes that could be bought, as a price list in CSV or a list in YAML')
    .addOption(
      new Option('--offers-from <source>', "a price list, in place of the policy's buying.catalogue.source").choices(
        PRICE_LISTS,
      ),
    )
    .option('--previous <file>', 'an earlier plan in JSON, which is kept unless a better one is found')
    .addOption(new Option('-o, --output <format>', 'the output format').choices(formats).default(formats[0]));
  return withSourceOptions(command, "reads Karpenter's catalogue in this Prometheus");
}
