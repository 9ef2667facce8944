/** Room that stays free for pods to come: what the policy's `spare` and the CapacityBuffers ask for. */

import { resourcesOf } from '../policy/offer.js';
import type { PolicySpec } from '../policy/spec.js';
import { amountOf } from '../snapshot/resources.js';
import { BLANK_TEMPLATE } from '../snapshot/template.js';
import type { CapacityBuffer, Node, Pod, PodTemplate, Resources, Snapshot } from '../snapshot/types.js';
import { firstOf } from '../util/collections.js';
import { nameOf } from './causes.js';
import { matchesNodeAffinity, untoleratedTaint } from './node-match.js';

export interface Spare {
  /** `surplus` is what the nodes that have been counted so far have free beyond their share. It may be negative. */
  shares: readonly { resource: string; percent: number; surplus: number }[];
  /** The pods that must fit, largest first. */
  shapes: readonly { pod: Pod; count: number }[];
}

/** A node with what its pods request. */
export interface Room {
  node: Node;
  requested: Resources;
}

/** A buffer's size is not ours to validate, and must not make a plan run out of memory. */
const MAX_BUFFER_PODS = 10_000;

/** Of a template, only the requests and the rules for nodes count, so that a spare pod repels no real one. */
function sparePod(spareFor: string, { requests, scheduling }: Pick<PodTemplate, 'requests' | 'scheduling'>): Pod {
  const { nodeSelector, nodeAffinity, tolerations } = scheduling;
  return {
    uid: `spare/${spareFor}`,
    namespace: 'spare',
    name: spareFor,
    spareFor,
    createdAt: 0,
    labels: {},
    annotations: {},
    mirror: false,
    ready: false,
    terminating: false,
    unschedulable: false,
    gates: [],
    requests: { ...requests, pods: 1 },
    resized: false,
    scheduling: { ...BLANK_TEMPLATE.scheduling, nodeSelector, nodeAffinity, tolerations },
    volumes: [],
  };
}

/** Undefined if the snapshot lacks what the buffer refers to. */
export function templateOf(
  buffer: CapacityBuffer,
  { podTemplates = [], workloads }: Snapshot,
): PodTemplate | undefined {
  const { namespace, source } = buffer;
  if (source.kind === 'PodTemplate')
    return podTemplates.find((each) => each.namespace === namespace && each.name === source.name)?.template;
  const isSource = (each?: { kind: string; name: string }) => each?.kind === source.kind && each.name === source.name;
  // A Deployment's template is that of its ReplicaSets.
  return firstOf(workloads, (workload) =>
    workload.namespace === namespace && (isSource(workload) || isSource(workload.controller))
      ? workload.template
      : undefined,
  );
}

export function spareOf({ spare }: Pick<PolicySpec, 'spare'>, snapshot: Snapshot): Spare {
  const ofPolicy = spare.pods.map(({ count, requests, nodeSelector = {}, tolerations = [] }, at) => {
    const scheduling = { ...BLANK_TEMPLATE.scheduling, nodeSelector, tolerations };
    return { count, pod: sparePod(`Policy spare.pods[${at}]`, { requests: resourcesOf(requests), scheduling }) };
  });
  const ofBuffers = (snapshot.buffers ?? []).flatMap((buffer) => {
    const template = templateOf(buffer, snapshot);
    const count = Math.min(buffer.replicas, MAX_BUFFER_PODS);
    return template ? { count, pod: sparePod(`CapacityBuffer ${nameOf(buffer)}`, template) } : [];
  });
  const percents = Object.entries({ cpu: spare.cpuPercent, memory: spare.memoryPercent });
  const larger = (resource: string, a: Pod, b: Pod) => amountOf(b.requests, resource) - amountOf(a.requests, resource);
  return {
    shares: percents.flatMap(([resource, percent]) => (percent > 0 ? { resource, percent, surplus: 0 } : [])),
    shapes: [...ofPolicy, ...ofBuffers].sort((a, b) => larger('cpu', a.pod, b.pod) || larger('memory', a.pod, b.pod)),
  };
}

/** What pods may request of a node while its share stays free. */
export function usableOn({ allocatable }: Node, resource: string, percent: number): number {
  return Math.floor((amountOf(allocatable, resource) * (100 - percent)) / 100);
}

/** What is still wanted once some nodes have given what they have. Each spare pod takes the first node with room. */
export function beyond({ shares, shapes }: Spare, rooms: Iterable<Room>): Spare {
  const left = { shares: shares.map((share) => ({ ...share })), shapes: shapes.map((shape) => ({ ...shape })) };
  for (const { node, requested } of rooms) {
    for (const share of left.shares)
      share.surplus += usableOn(node, share.resource, share.percent) - amountOf(requested, share.resource);
    const taken = new Map<string, number>();
    const free = (name: string) =>
      amountOf(node.allocatable, name) - amountOf(requested, name) - (taken.get(name) ?? 0);
    for (const shape of left.shapes) {
      const { requests, scheduling } = shape.pod;
      if (shape.count === 0 || !matchesNodeAffinity(node, scheduling) || untoleratedTaint(node, scheduling)) continue;
      const needs = Object.entries(requests);
      const count = Math.max(
        0,
        Math.min(shape.count, ...needs.map(([name, amount]) => Math.floor(free(name) / amount))),
      );
      for (const [name, amount] of needs) taken.set(name, (taken.get(name) ?? 0) + count * amount);
      shape.count -= count;
    }
  }
  return left;
}

/** Who asks for something of which one remainder lacks more than another of the same spare room. */
export function shorter(one: Spare, than: Spare): string | undefined {
  const share = one.shares.find(({ surplus }, at) => surplus < Math.min(0, than.shares[at].surplus));
  if (share) return `Policy spare.${share.resource}Percent`;
  return one.shapes.find(({ count }, at) => count > than.shapes[at].count)?.pod.spareFor;
}

export function isNothing({ shares, shapes }: Spare): boolean {
  return shares.length + shapes.length === 0;
}

export function isMet({ shares, shapes }: Spare): boolean {
  return shares.every(({ surplus }) => surplus >= 0) && shapes.every(({ count }) => count === 0);
}
