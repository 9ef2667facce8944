import type { Pod } from '../../snapshot/types.js';

const RUNS_REMEMBERED = 5;
const MAX_FAMILIES = 2000;

/** The runs of a CronJob differ in the number at the end of their names, and generated names in their last five letters. */
function familyOf({ namespace, name, controller }: Pod): string {
  return `${namespace}/${(controller?.name ?? name).replace(/-([0-9]+|[a-z0-9]{5})$/, '')}`;
}

function ageOf(pod: Pod, now: number): number {
  return now - (pod.startedAt ?? pod.createdAt);
}

/** Learns how long the pods of each Job take. */
export class JobTimes {
  private readonly runs = new Map<string, number[]>();

  ended(pod: Pod, now: number): void {
    const family = familyOf(pod);
    const earlier = this.runs.get(family) ?? [];
    this.runs.delete(family);
    this.runs.set(family, [...earlier, ageOf(pod, now)].slice(-RUNS_REMEMBERED));
    if (this.runs.size > MAX_FAMILIES) this.runs.delete(this.runs.keys().next().value as string);
  }

  /** A pod that has outlasted all the runs before it may run for any time. */
  endsWithin(pod: Pod, ms: number, now: number): boolean {
    const leftMs = Math.max(...(this.runs.get(familyOf(pod)) ?? [])) - ageOf(pod, now);
    return leftMs >= 0 && leftMs <= ms;
  }
}
