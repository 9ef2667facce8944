import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Clock } from '../util/clock.js';
import { messageOf } from '../util/errors.js';
import type { Log } from '../util/log.js';
import type { ApiObject, KubeApi } from './api.js';
import { hasCode, unless } from './api-error.js';
import { type Address, LEASES, pathOf } from './paths.js';
import type { ClusterWriter } from './writer.js';

interface Lease extends ApiObject {
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

export interface ElectionOptions {
  api: Pick<KubeApi, 'get'>;
  writer: Pick<ClusterWriter, 'create' | 'merge'>;
  clock: Clock;
  namespace: string;
  leaseSeconds: number;
  log: Log;
}

const NAME = 'stowage';
const READ_TIMEOUT_MS = 3000;
/** The same proportions as client-go: 15 s, 10 s and 2 s. */
const RENEW_DEADLINE_SHARE = 2 / 3;
const RETRY_SHARE = 2 / 15;

function microTime(now: number): string {
  return new Date(now).toISOString().replace('Z', '000Z');
}

/** Leader election on a Lease. Expiry is measured on this machine's monotonic clock, so skew does not matter. */
export class Election {
  private readonly identity = `${hostname()}_${randomUUID()}`;
  private readonly address: Required<Address>;
  private leadsUntil = 0;
  private seen = { version: '', at: 0 };
  /** Rises whenever leadership begins, since another leader may have acted in between. */
  term = 0;

  constructor(private readonly options: ElectionOptions) {
    this.address = { namespace: options.namespace, name: NAME };
  }

  get isLeader(): boolean {
    return this.options.clock.monotonic() < this.leadsUntil;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { leaseSeconds, log } = this.options;
    while (!signal.aborted) {
      try {
        await this.acquireOrRenew();
      } catch (error) {
        if (!hasCode(error, 409)) log.warn({ error: messageOf(error) }, 'could not acquire or renew the lease');
      }
      await this.options.clock.sleep(leaseSeconds * 1000 * RETRY_SHARE, signal);
    }
  }

  /** Lets another replica take over at once. Call it after `run` and all the leader's work have ended. */
  async resign(): Promise<void> {
    if (!this.isLeader) return;
    this.leadsUntil = 0;
    const patch = { metadata: { resourceVersion: this.seen.version }, spec: { holderIdentity: null } };
    await this.options.writer.merge(LEASES, this.address, patch);
  }

  private async acquireOrRenew(): Promise<void> {
    const { api, leaseSeconds, log } = this.options;
    const lease = await unless([404], api.get<Lease>(pathOf(LEASES, this.address), { timeoutMs: READ_TIMEOUT_MS }));
    const startedAt = this.options.clock.monotonic();
    const version = lease?.metadata.resourceVersion ?? '';
    if (version !== this.seen.version) this.seen = { version, at: startedAt };

    const holder = lease?.spec?.holderIdentity;
    if (holder !== this.identity) {
      if (this.isLeader) log.warn({ holder }, 'lost the lease');
      this.leadsUntil = 0;
      if (holder && startedAt - this.seen.at < (lease.spec?.leaseDurationSeconds ?? leaseSeconds) * 1000) return;
    }
    const written = await this.claim(lease);
    this.seen = { version: written.metadata.resourceVersion ?? '', at: startedAt };
    if (!this.isLeader) {
      this.term++;
      log.info({ identity: this.identity }, 'became the leader');
    }
    this.leadsUntil = startedAt + leaseSeconds * 1000 * RENEW_DEADLINE_SHARE;
  }

  private claim(lease: Lease | undefined): Promise<Lease> {
    const { writer, leaseSeconds } = this.options;
    const spec: Lease['spec'] = {
      holderIdentity: this.identity,
      leaseDurationSeconds: leaseSeconds,
      renewTime: microTime(this.options.clock.now()),
    };
    if (lease?.spec?.holderIdentity !== this.identity) {
      spec.acquireTime = spec.renewTime;
      spec.leaseTransitions = (lease?.spec?.leaseTransitions ?? -1) + 1;
    }
    return lease
      ? writer.merge<Lease>(LEASES, this.address, {
          metadata: { resourceVersion: lease.metadata.resourceVersion },
          spec,
        })
      : writer.create<Lease>(LEASES, { metadata: this.address, spec });
  }
}
