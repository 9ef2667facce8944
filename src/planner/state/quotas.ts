import { ZONE_LABEL } from '../../api/names.js';
import type { Reason } from '../../api/reasons.js';
import type { PolicySpec } from '../../policy/spec.js';
import { commitmentOf } from '../../scheduling/prices.js';
import { holdOn } from '../../snapshot/holds.js';
import { hasLabels, own } from '../../snapshot/labels.js';
import { groupBy, sumOf } from '../../util/collections.js';
import { type Draft, staysOn } from './draft.js';
import { type Host, isOn } from './scope.js';

/** The weights of the hosts that stay on add up to at least `least`. With negative amounts, that is an upper limit. */
export interface HostQuota {
  weights: ReadonlyMap<Host, number>;
  least: number;
  reason: Reason;
  subject: string;
  /** Finishes the sentence "Node a stays, because", and says what to change. */
  why: string;
}

export function surplusOf({ weights, least }: HostQuota, draft: Draft): number {
  return sumOf(weights, ([host, weight]) => (staysOn(draft, host) ? weight : 0)) - least;
}

/** The hosts that can run pods after some plan, with those that are on beside the part that is planned for. */
export function contenders(hosts: readonly Host[]): Host[] {
  return hosts.filter((host) => (isOn(host) || host.isBystander ? host.node.ready : host.usable));
}

/** The part of a quota over some hosts that a plan decides. Bystanders stay on whatever it does. */
export function decidedPart(
  members: readonly Host[],
  weightOf: (host: Host) => number,
  least: number,
): Pick<HostQuota, 'weights' | 'least'> {
  const weights = new Map(members.filter(({ isBystander }) => !isBystander).map((host) => [host, weightOf(host)]));
  return { weights, least: least - sumOf(members, (host) => (host.isBystander ? weightOf(host) : 0)) };
}

/** Only nodes that can run pods count towards a minimum, which is capped at how many there are. */
export function minimumsOf(
  hosts: readonly Host[],
  { minNodes = 0, minNodesPerZone = 0, groups }: PolicySpec['limits'],
): HostQuota[] {
  const members = contenders(hosts);
  const zones = [...groupBy(members, ({ node }) => own(node.labels, ZONE_LABEL))].filter(
    ([zone]) => zone !== undefined,
  );
  const minimums = [
    ...groups.map((group, position) => ({
      field: `limits.groups[${position}].minNodes`,
      hosts: members.filter(({ node }) => hasLabels(node.labels, group.matchLabels)),
      count: group.minNodes,
    })),
    ...zones.map(([, inZone]) => ({ field: 'limits.minNodesPerZone', hosts: inZone, count: minNodesPerZone })),
    { field: 'limits.minNodes', hosts: members, count: minNodes },
  ];
  return minimums.flatMap(({ field, hosts: all, count }): HostQuota[] => {
    const wanted = Math.min(count, all.filter(({ purchase }) => !purchase).length);
    const part = decidedPart(all, () => 1, wanted);
    const why = `the policy's ${field} asks for ${wanted}. Lower it.`;
    return part.least > 0 ? [{ ...part, reason: 'MinNodes', subject: `Policy ${field}`, why }] : [];
  });
}

/** What falls short of one of these is paid for all the same. Nodes beyond the plan's reach draw on it first. */
export function commitmentsOf(hosts: readonly Host[], spec: PolicySpec, leaving?: ReadonlySet<string>): HostQuota[] {
  const members = groupBy(spec.cost.commitments.length > 0 ? hosts : [], ({ node }) => commitmentOf(node, spec));
  return spec.cost.commitments.map(({ hourly }, at) => {
    const all = members.get(at) ?? [];
    const isFixed = ({ state, name, node }: Host) => state === 'outOfScope' && !leaving?.has(name) && !holdOn(node);
    return {
      weights: new Map(all.filter((host) => isOn(host) || host.usable).map((host) => [host, host.price.hourly])),
      least: hourly - sumOf(all.filter(isFixed), ({ price }) => price.hourly),
      reason: 'Committed',
      subject: `Policy cost.commitments[${at}]`,
      why: `the policy's cost.commitments[${at}] pays for it whether it runs or not.`,
    };
  });
}
