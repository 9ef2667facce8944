import { hasCode } from '../../kube/api-error.js';
import { owningPolicies } from '../../policy/precedence.js';
import { hasDrainUnderWay, isActing, isRunning } from '../../policy/stored.js';
import { forEachDespiteErrors } from '../../util/errors.js';
import { tidyNodes } from '../capacity/cordons.js';
import { tidyPods } from '../moves/detached.js';
import { tidyNominations } from '../moves/nominations.js';
import { Switchboard } from '../power/switchboard.js';
import { purchasesOf } from '../record/drain-record.js';
import type { PolicyView } from '../telemetry/metrics.js';
import { type ControllerTools, PolicyController } from './policy-controller.js';

/** One term of leadership. It remembers nothing of an earlier one, since another leader may have acted in between. */
export class Leader {
  private readonly controllers = new Map<string, { name: string; controller: PolicyController }>();
  private readonly switchboard: Switchboard;
  private ticketHolders: string | undefined;

  constructor(
    private readonly tools: ControllerTools,
    readonly term: number,
  ) {
    this.switchboard = new Switchboard(tools);
  }

  get isDraining(): boolean {
    return this.tools.cache.policies.some(hasDrainUnderWay);
  }

  get views(): PolicyView[] {
    return this.tools.cache.policies.flatMap((policy) => {
      const { uid, name, spec, status } = policy;
      return spec && isRunning(policy)
        ? [{ name, spec, status, plan: this.controllers.get(uid)?.controller.plan }]
        : [];
    });
  }

  /** Brings the cluster one step closer to what its policies ask for. The cache must be fresh. */
  async pass(): Promise<void> {
    const { cache, steering, readOnly, clock } = this.tools;
    this.matchPolicies();
    const ownerOf = owningPolicies(cache.policies, cache.nodes);
    steering?.want(cache.policies.some(isActing), this.term);
    const chores = [
      async () => (readOnly ? undefined : tidyNodes(this.tools, ownerOf, clock.now())),
      ...[...this.controllers].map(([uid, { controller }]) => async () => {
        const policy = cache.policies.find((stored) => stored.uid === uid);
        if (policy && cache.staleKinds.length === 0) await controller.reconcile(policy, ownerOf);
      }),
      () => this.revokeSpentTickets(),
      ...[
        () => tidyPods(this.tools),
        () => tidyNominations(this.tools),
        () => this.cancelUnwantedOrders(),
        () => this.switchboard.advance(),
      ].map((tidy) => async () => (readOnly || cache.staleKinds.length > 0 ? undefined : tidy())),
    ];
    await forEachDespiteErrors(chores, (chore) =>
      chore().catch((error: unknown) => {
        // Something changed under us. The watch brings the news, and with it another pass.
        if (!hasCode(error, 404, 409)) throw error;
      }),
    );
  }

  stop(): void {
    for (const uid of this.controllers.keys()) this.forget(uid);
  }

  private matchPolicies(): void {
    const { cache, metrics } = this.tools;
    for (const uid of this.controllers.keys())
      if (!cache.policies.some((policy) => policy.uid === uid)) this.forget(uid);
    for (const { uid, name } of cache.policies) {
      if (this.controllers.has(uid)) continue;
      this.controllers.set(uid, { name, controller: new PolicyController(this.tools, this.switchboard) });
      metrics.addPolicy(name);
    }
  }

  private forget(uid: string): void {
    const entry = this.controllers.get(uid);
    entry?.controller.stop();
    if (entry) this.tools.metrics.removePolicy(entry.name);
    this.controllers.delete(uid);
  }

  /** Leaves no order and no node reserved without a drain that wants it. */
  private cancelUnwantedOrders(): Promise<void> {
    const { cache, provider } = this.tools;
    const purchases = cache.policies.filter(isActing).flatMap(({ status }) => purchasesOf(status));
    return provider.tidy(new Set(purchases.flatMap(({ claim }) => claim ?? [])));
  }

  /** A ticket that outlived its eviction would gate some unrelated replica. */
  private async revokeSpentTickets(): Promise<void> {
    const { cache, steering } = this.tools;
    if (!steering) return;
    const evictions = cache.policies.flatMap(({ status }) => status.evictions ?? []);
    const wanted = evictions.filter((eviction) => !eviction.replacementUid).map(({ uid }) => uid);
    const holders = `${steering.tickets.issued} ${wanted}`;
    if (holders === this.ticketHolders) return;
    await steering.tickets.revokeAllBut(wanted);
    this.ticketHolders = holders;
  }
}
