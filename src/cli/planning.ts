import { availableParallelism } from 'node:os';
import type { PriceListName } from '../api/price-lists.js';
import { type ClusterInput, readClusterFiles } from '../input/files.js';
import { whyPartial } from '../input/gaps.js';
import { choosePolicy, readPolicyFile } from '../input/policies.js';
import { readPreviousPlan } from '../input/previous.js';
import { planConsolidation } from '../planner/plan.js';
import type { Plan } from '../planner/state/types.js';
import type { Offer } from '../policy/offer.js';
import type { PolicySpec } from '../policy/spec.js';
import type { PriceLists } from '../providers/prices/price-lists.js';
import { listedOffers } from '../scheduling/listed-offers.js';
import type { Snapshot } from '../snapshot/types.js';
import { consolidateOnTwoCores } from '../solver/two-cores.js';
import { SYSTEM_CLOCK } from '../util/clock.js';
import { durationMs } from '../util/duration.js';
import { InputError } from '../util/errors.js';
import { counted, someOf } from '../util/text.js';
import { limitHeapGrowth } from './heap.js';
import type { PlanOptions } from './plan-options.js';
import { prometheusOf } from './source-options.js';

const FREE_READING_SECONDS = 7;

/** A gigabyte of input takes long to read. That comes out of the search, so that the wait stays near the limit. */
export function searchSeconds(limit: number, readSeconds: number): number {
  return Math.max(limit / 2, limit - Math.max(0, Math.round(readSeconds) - FREE_READING_SECONDS));
}

/** Reads what the options name and plans for it. With `node`, that node must exist, and its policy is preferred. */
export async function planFromOptions(
  options: PlanOptions,
  node?: string,
): Promise<{ plan: Plan; snapshot: Snapshot }> {
  if (
    [...new Set(options.filename), options.policy, options.previous, options.offers].filter((path) => path === '-')
      .length > 1
  ) {
    throw new InputError('only one of -f, --policy, --offers and --previous can read standard input');
  }
  // The small files come first, so that a slip in one is reported before a large cluster is read.
  const givenPolicies = options.policy === undefined ? undefined : await readPolicyFile(options.policy);
  const previous = options.previous === undefined ? undefined : await readPreviousPlan(options.previous);
  const catalogue =
    options.offers === undefined
      ? undefined
      : await (await import('../input/catalogue.js')).readCatalogue(options.offers);
  const prometheus = await prometheusOf(options);
  limitHeapGrowth();
  const started = performance.now();
  const { snapshot, policies, warnings } = await readInput(options);
  const readSeconds = (performance.now() - started) / 1000;
  if (node !== undefined) requireNode(snapshot, node);

  const choice = choosePolicy(givenPolicies ?? policies, snapshot.nodes, { name: options.policyName, node });
  const { governedElsewhere } = choice;
  const { name, spec } = choice.policy;
  const policy = {
    name,
    spec: { ...spec, profile: options.profile ?? spec.profile, algorithm: options.algorithm ?? spec.algorithm },
  };
  const timeLimitSeconds = searchSeconds(options.timeLimit ?? durationMs(policy.spec.timeLimit) / 1000, readSeconds);
  if (process.stderr.isTTY) {
    const size = `${counted(snapshot.nodes.length, 'node')} and ${counted(snapshot.pods.length, 'pod')}`;
    process.stderr.write(`Planning for ${size}, for up to ${timeLimitSeconds} s...\n`);
  }
  const partial = options.filename && whyPartial(snapshot);
  const source = options.offersFrom ?? spec.buying.catalogue?.source;
  const listed = await readPriceList(source, { prometheus, azurePricesUrl: options.azurePricesUrl }, snapshot, spec);
  const request = {
    snapshot,
    policy,
    now: Date.now(),
    timeLimitSeconds,
    previous,
    governedElsewhere,
    partial,
    catalogue: [...(catalogue ?? []), ...listed.offers],
    purchases: listed.isUsable ? undefined : ('none' as const),
  };
  warnings.push(...listed.warnings);
  const configMap = spec.buying.catalogue?.configMap;
  if (configMap && !catalogue)
    warnings.push(`Only the operator reads the offers in ConfigMap ${configMap}. Pass them with --offers.`);
  const solver = availableParallelism() >= 2 ? consolidateOnTwoCores : undefined;
  const plan = await planConsolidation({ ...request, solver }, () => performance.now());
  return { plan: { ...plan, warnings: [...new Set([...choice.warnings, ...warnings, ...plan.warnings])] }, snapshot };
}

async function readPriceList(
  source: PriceListName | undefined,
  sources: ConstructorParameters<typeof PriceLists>[0],
  snapshot: Snapshot,
  spec: PolicySpec,
): Promise<{ offers: Offer[]; warnings: string[]; isUsable: boolean }> {
  if (!source) return { offers: [], warnings: [], isUsable: true };
  const lists = new (await import('../providers/prices/price-lists.js')).PriceLists(sources, SYSTEM_CLOCK);
  await lists.refresh(source, snapshot.nodes, new AbortController().signal);
  const { prices, fault } = lists.listing(source);
  return fault
    ? { offers: [], warnings: [fault], isUsable: false }
    : { ...listedOffers(prices, snapshot, spec), isUsable: true };
}

async function readInput({ filename, kubeconfig, context }: PlanOptions): Promise<ClusterInput> {
  if (filename) return readClusterFiles(filename);
  const { readCluster } = await import('../kube/read.js');
  return readCluster({ kubeconfig, context });
}

function requireNode({ nodes }: Snapshot, name: string): void {
  const names = nodes.map((node) => node.name);
  if (names.includes(name)) return;
  const similar = names.filter((other) => other.includes(name));
  throw new InputError(
    `no node is named ${name}; the cluster has ${someOf(similar.length > 0 ? similar : names) || 'none'}`,
  );
}
