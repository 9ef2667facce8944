import { DO_NOT_DISRUPT } from '../api/names.js';
import type { Cause } from '../api/reasons.js';
import type { PolicySpec } from '../policy/spec.js';
import { own } from '../snapshot/labels.js';
import type { Pod, PodVolume } from '../snapshot/types.js';
import { podCause } from './causes.js';
import { CAST_AI_OPT_OUT } from './nodes.js';

const KARPENTER_OPT_OUT = 'karpenter.sh/do-not-disrupt';
const SAFE_TO_EVICT = 'cluster-autoscaler.kubernetes.io/safe-to-evict';
const SAFE_VOLUMES = `${SAFE_TO_EVICT}-local-volumes`;
const PREFER_NO_EVICTION = 'descheduler.alpha.kubernetes.io/prefer-no-eviction';

const BLOCKING_VALUES = Object.entries({
  [DO_NOT_DISRUPT]: ['true'],
  [KARPENTER_OPT_OUT]: ['true'],
  'karpenter.sh/do-not-evict': ['true'],
  [SAFE_TO_EVICT]: ['false', 'on-completion'],
  'scheduling.koordinator.sh/eviction-cost': ['2147483647'],
  [CAST_AI_OPT_OUT]: ['true'],
});

const UNIT_MS: Record<string, number> = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5 };
const DURATION_PART = /([0-9]+(?:\.[0-9]*)?|\.[0-9]+)(ns|us|µs|μs|ms|s|m|h)/gy;

/** Any Go duration without a minus sign, which is more than a policy takes. Other text gives 0. */
function goDurationMs(text: string): number {
  const unsigned = text.replace(/^\+/, '');
  const parts = [...unsigned.matchAll(DURATION_PART)];
  if (parts.map(([part]) => part).join('') !== unsigned) return 0;
  return parts.reduce((total, [, amount, unit]) => total + Number(amount) * UNIT_MS[unit], 0);
}

/** The opt-outs of Stowage and its peers. */
export function podOptOut(pod: Pod, now: number): Cause | undefined {
  const { annotations, labels, startedAt } = pod;
  const marked = (mark: string) => podCause('PodOptOut', pod, `has the ${mark}. Remove it to let the pod move.`);
  for (const [key, values] of BLOCKING_VALUES) {
    const value = own(annotations, key);
    if (value !== undefined && values.includes(value)) return marked(`annotation ${key}: "${value}"`);
  }
  if (own(labels, CAST_AI_OPT_OUT) === 'true') return marked(`label ${CAST_AI_OPT_OUT}`);
  if (Object.hasOwn(annotations, PREFER_NO_EVICTION)) {
    if (!Object.hasOwn(annotations, 'descheduler.alpha.kubernetes.io/evict')) {
      return marked(`annotation ${PREFER_NO_EVICTION}`);
    }
  }
  const period = own(annotations, KARPENTER_OPT_OUT);
  const periodMs = period ? goDurationMs(period) : 0;
  if (periodMs === 0 || (startedAt !== undefined && startedAt + periodMs <= now)) return undefined;
  return podCause('PodOptOut', pod, `has the annotation ${KARPENTER_OPT_OUT}, for ${period} after its start.`);
}

/** The policy field that allows losing the volume's content, if a move loses any. */
function allowanceFor(volume: PodVolume): 'emptyDir' | 'hostPath' | undefined {
  if (volume.kind === 'hostPath') return 'hostPath';
  return volume.kind === 'ephemeral' || (volume.kind === 'emptyDir' && !volume.inMemory) ? 'emptyDir' : undefined;
}

/** Data that a move would lose, and that nobody has called safe to lose. */
export function localStorage(pod: Pod, allow: PolicySpec['allow']): Cause | undefined {
  if (pod.volumes.length === 0 || own(pod.annotations, SAFE_TO_EVICT) === 'true') return undefined;
  const safe = own(pod.annotations, SAFE_VOLUMES)?.split(',') ?? [];
  for (const volume of pod.volumes) {
    const field = allowanceFor(volume);
    if (!field || allow[field] || safe.includes(volume.name)) continue;
    const remedy = `Set allow.${field} in the policy, or list the volume in the annotation ${SAFE_VOLUMES}.`;
    return podCause('LocalStorage', pod, `would lose the data in its ${volume.kind} volume ${volume.name}. ${remedy}`);
  }
  return undefined;
}
