import type { Problem, Quota } from '../problem.js';

/** What a server adds to a quota while it is on. */
export interface Share {
  quota: number;
  weight: number;
}

export function sharesByServer({ servers, quotas }: Problem): Share[][] {
  const shares = servers.map((): Share[] => []);
  for (const [quota, { servers: members, weights }] of quotas.entries())
    for (const [at, server] of members.entries()) shares[server].push({ quota, weight: weights[at] });
  return shares;
}

/** The amount to count a quota in, so that its row in a linear program has coefficients near 1. */
export function unitOf({ weights }: Quota): number {
  return weights.reduce((most, weight) => Math.max(most, Math.abs(weight)), 0) || 1;
}

export function worstShortfall({ weights, least }: Quota): number {
  return Math.max(
    0,
    weights.reduce((short, weight) => short - Math.min(0, weight), least),
  );
}

/** How far the servers that are on meet the quotas. It starts with every server off. */
export class QuotaState {
  /** The number of quotas that are short, and may not be. */
  missed = 0;
  /** What the others cost for being short. */
  cost = 0;
  private readonly surplus: Float64Array;

  constructor(
    private readonly quotas: readonly Quota[],
    private readonly shares: readonly Share[][],
  ) {
    this.surplus = new Float64Array(quotas.length);
    this.recount(new Uint8Array(0));
  }

  /** `change` is 1 for on, and -1 for off. */
  switchServer(server: number, change: number): void {
    for (const { quota, weight } of this.shares[server]) this.add(quota, change * weight);
  }

  /** Whether the switch leaves no quota short that it takes from. */
  allows(server: number, change: number): boolean {
    return this.shares[server].every(
      ({ quota, weight }) => change * weight >= 0 || !this.isHard(quota) || this.surplus[quota] + change * weight >= 0,
    );
  }

  /** Whether the switch adds to a quota that is missed. */
  wants(server: number, change: number): boolean {
    return this.shares[server].some(({ quota, weight }) => change * weight > 0 && this.isMissed(quota));
  }

  /** The servers of a quota that is missed. */
  concerned(): readonly number[] {
    return (this.missed > 0 && this.quotas.find((_, quota) => this.isMissed(quota))?.servers) || [];
  }

  /** Sums afresh, since many changes by fractions leave rounding errors. */
  recount(on: Uint8Array): void {
    [this.missed, this.cost] = [0, 0];
    this.surplus.fill(0);
    for (const [quota, { servers, weights, least }] of this.quotas.entries())
      this.add(quota, servers.reduce((sum, server, at) => sum + (on[server] ? weights[at] : 0), 0) - least);
  }

  private isHard(quota: number): boolean {
    return this.quotas[quota].shortfallCost === undefined;
  }

  private isMissed(quota: number): boolean {
    return this.surplus[quota] < 0 && this.isHard(quota);
  }

  private add(quota: number, amount: number): void {
    const { shortfallCost } = this.quotas[quota];
    const before = Math.max(0, -this.surplus[quota]);
    this.surplus[quota] += amount;
    const after = Math.max(0, -this.surplus[quota]);
    if (shortfallCost === undefined) this.missed += Math.sign(after) - Math.sign(before);
    else this.cost += shortfallCost * (after - before);
  }
}
