import type { ClusterWriter } from '../../kube/writer.js';
import { type PolicyStatus, timestamp } from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';
import type { ConditionType, StateOf } from './conditions.js';

/** The API server sorts keys, so statuses are compared in that form. */
function canonical(status: PolicyStatus): string {
  return JSON.stringify(status, (_, value: unknown) =>
    value && typeof value === 'object' && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );
}

/** A policy's status while one pass edits it. */
export class StatusDraft {
  readonly value: PolicyStatus;
  /** Brings the figures up to date before each save, so that no saved status is half done. */
  complete: () => void = () => {};
  private saved: string;
  private resourceVersion: string;
  private readonly effects: (() => void)[] = [];

  constructor(
    private readonly policy: StoredPolicy,
    private readonly writer: Pick<ClusterWriter, 'saveStatus'>,
  ) {
    this.value = { ...structuredClone(policy.status), observedGeneration: policy.generation };
    this.saved = canonical(policy.status);
    this.resourceVersion = policy.resourceVersion;
  }

  /** Undefined removes the condition. */
  condition<Type extends ConditionType>(type: Type, state: StateOf<Type> | undefined, now: number): void {
    const before = this.value.conditions?.find((condition) => condition.type === type);
    const conditions = this.value.conditions?.filter((condition) => condition !== before) ?? [];
    if (state) {
      const { holds, reason, message } = state;
      const status = holds ? 'True' : 'False';
      const lastTransitionTime = before?.status === status ? before.lastTransitionTime : timestamp(now);
      conditions.push({
        type,
        status,
        reason,
        message,
        lastTransitionTime,
        observedGeneration: this.policy.generation,
      });
    }
    this.value.conditions = conditions.sort((a, b) => (a.type < b.type ? -1 : 1));
  }

  /** For counting: a change that is not saved is made again by the next pass. */
  onSaved(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Writes if anything changed. Throws if the policy has changed since this pass read it. */
  async save(): Promise<void> {
    this.complete();
    const current = canonical(this.value);
    if (current === this.saved) return;
    const { metadata } = await this.writer.saveStatus(
      { name: this.policy.name, resourceVersion: this.resourceVersion },
      this.value,
    );
    this.resourceVersion = metadata.resourceVersion ?? '';
    this.saved = current;
    for (const effect of this.effects.splice(0)) effect();
  }
}
