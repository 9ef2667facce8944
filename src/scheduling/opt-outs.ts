import { DO_NOT_DISRUPT } from '../api/names.js';
import type { Cause } from '../api/reasons.js';
import type { Allowances } from '../policy/allowances.js';
import { own } from '../snapshot/labels.js';
import type { Pod, PodVolume } from '../snapshot/types.js';
import { durationMs } from '../util/duration.js';
import type { Obstacle } from './advice.js';
import { podCause } from './causes.js';
import { CAST_AI_OPT_OUT } from './nodes.js';

const KARPENTER_OPT_OUT = 'karpenter.sh/do-not-disrupt';
const SAFE_TO_EVICT = 'cluster-autoscaler.kubernetes.io/safe-to-evict';
const SAFE_VOLUMES = `${SAFE_TO_EVICT}-local-volumes`;
const PREFER_NO_EVICTION = 'descheduler.alpha.kubernetes.io/prefer-no-eviction';
const KOORDINATOR_COST = 'scheduling.koordinator.sh/eviction-cost';

const BLOCKING_VALUES = Object.entries({
  [DO_NOT_DISRUPT]: ['true'],
  [KARPENTER_OPT_OUT]: ['true'],
  'karpenter.sh/do-not-evict': ['true'],
  [SAFE_TO_EVICT]: ['false', 'on-completion'],
  [KOORDINATOR_COST]: ['2147483647'],
  [CAST_AI_OPT_OUT]: ['true'],
});

/** Their own tools pay these no heed on a DaemonSet pod or a static pod. */
const VOID_ON_DAEMONS = [SAFE_TO_EVICT, KOORDINATOR_COST];

/** The opt-outs of Stowage and its peers. */
export function podOptOut(pod: Pod, now: number, isDaemon: boolean): Cause | undefined {
  const { annotations, labels, startedAt } = pod;
  const marked = (mark: string) => podCause('PodOptOut', pod, `has the ${mark}. Remove it to let the pod move.`);
  for (const [key, values] of BLOCKING_VALUES) {
    const value = own(annotations, key);
    if (value === undefined || (isDaemon && VOID_ON_DAEMONS.includes(key))) continue;
    if (values.includes(value)) return marked(`annotation ${key}: "${value}"`);
  }
  if (own(labels, CAST_AI_OPT_OUT) === 'true') return marked(`label ${CAST_AI_OPT_OUT}`);
  if (!isDaemon && Object.hasOwn(annotations, PREFER_NO_EVICTION)) {
    if (!Object.hasOwn(annotations, 'descheduler.alpha.kubernetes.io/evict')) {
      return marked(`annotation ${PREFER_NO_EVICTION}`);
    }
  }
  const period = own(annotations, KARPENTER_OPT_OUT);
  const periodMs = period ? durationMs(period) : 0;
  if (periodMs === 0 || (startedAt !== undefined && startedAt + periodMs <= now)) return undefined;
  return podCause('PodOptOut', pod, `has the annotation ${KARPENTER_OPT_OUT}, for ${period} after its start.`);
}

export function isMarkedSafe({ annotations }: Pod): boolean {
  return own(annotations, SAFE_TO_EVICT) === 'true';
}

/** The policy field that allows losing the volume's content, if a move loses any. */
function allowanceFor(volume: PodVolume): 'emptyDir' | 'hostPath' | undefined {
  if (volume.kind === 'hostPath') return 'hostPath';
  return volume.kind === 'ephemeral' || (volume.kind === 'emptyDir' && !volume.inMemory) ? 'emptyDir' : undefined;
}

/** Data that a move would lose, and that nobody has called safe to lose. */
export function localStorage(pod: Pod, allowed: Allowances): Obstacle[] {
  if (pod.volumes.length === 0 || isMarkedSafe(pod)) return [];
  const safe = own(pod.annotations, SAFE_VOLUMES)?.split(',') ?? [];
  return (['emptyDir', 'hostPath'] as const).flatMap((field) => {
    const volume = pod.volumes.find((candidate) => allowanceFor(candidate) === field && !safe.includes(candidate.name));
    if (!volume || allowed[field]) return [];
    const fault = `would lose the data in its ${volume.kind} volume ${volume.name}.`;
    return { ...podCause('LocalStorage', pod, fault), setting: `allow.${field}` };
  });
}
