import type { ClusterWriter } from '../../kube/writer.js';
import type { PolicyStatus } from '../../policy/status.js';
import type { StoredPolicy } from '../../policy/stored.js';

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

  /** For counting: a change that is not saved is made again by the next pass. */
  onSaved(effect: () => void): void {
    this.effects.push(effect);
  }

  /** Writes if anything changed. Throws if the policy has changed since this pass read it. */
  async save(): Promise<void> {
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
