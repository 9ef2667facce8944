import type { KubeApi } from '../../kube/api.js';
import type { ClusterCache } from '../../kube/cache.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { hasDrainUnderWay } from '../../policy/stored.js';
import { messageOf } from '../../util/errors.js';
import { type ListenAddress, listen } from '../../util/listen.js';
import type { Log } from '../../util/log.js';
import { pause } from '../../util/pause.js';
import type { NewPod } from './admission.js';
import { type Certificate, canonicalHost, ensureCertificate } from './certificate.js';
import { unsteeredNamespaces, WEBHOOK_PATH, WEBHOOK_SERVICE } from './names.js';
import { register, steeringWebhook } from './registration.js';
import { WebhookServer } from './server.js';
import { Tickets } from './tickets.js';

export interface SteeringOptions {
  api: KubeApi;
  cache: ClusterCache;
  /** For the writes that any replica makes. */
  writer: ClusterWriter;
  leaderWriter: ClusterWriter;
  namespace: string;
  listen: ListenAddress;
  /** Where the API server reaches this process, when that is not the chart's Service. */
  url?: string;
  log: Log;
  onGate: () => void;
}

export type Availability = { state: 'ready' } | { state: 'starting' } | { state: 'broken'; message: string };

const CERTIFICATE_CHECK_MS = 30_000;
const REGISTRATION_CHECK_MS = 30_000;
const RETRY_MS = 2000;

/** The webhook of one replica: its server, its certificate and, on the leader, its registration. */
export class Steering {
  /** Only the leader issues and revokes. */
  readonly tickets: Tickets;
  availability: Availability = { state: 'starting' };
  private readonly redeemable: Tickets;
  private readonly server = new WebhookServer((pod) => this.claim(pod));
  private readonly url: URL | undefined;
  private certificate: Certificate | undefined;
  private registered = { key: '', checkAt: 0 };

  constructor(private readonly options: SteeringOptions) {
    this.tickets = new Tickets(options.api, options.leaderWriter, options.namespace);
    this.redeemable = new Tickets(options.api, options.writer, options.namespace);
    this.url = options.url ? new URL(options.url) : undefined;
    if (this.url?.pathname === '/') this.url.pathname = WEBHOOK_PATH;
  }

  covers(namespace: string): boolean {
    return !unsteeredNamespaces(this.options.namespace).includes(namespace);
  }

  listen(): Promise<void> {
    return listen(this.server.server, this.options.listen);
  }

  /** Keeps the certificate current until the signal aborts, then stops answering. */
  async run(signal: AbortSignal): Promise<void> {
    const { namespace, log } = this.options;
    const host = this.url ? canonicalHost(this.url.hostname) : `${WEBHOOK_SERVICE}.${namespace}.svc`;
    while (!signal.aborted) {
      try {
        const certificate = await ensureCertificate(this.options, host);
        if (certificate.cert !== this.certificate?.cert) this.server.useCertificate(certificate);
        this.certificate = certificate;
        await pause(CERTIFICATE_CHECK_MS, signal);
      } catch (error) {
        log.warn({ error: messageOf(error) }, 'could not load the steering certificate');
        if (!this.certificate) this.availability = { state: 'broken', message: messageOf(error) };
        await pause(RETRY_MS, signal);
      }
    }
    await this.server.close();
  }

  /** The leader calls this on every pass; it asks the API server only now and then. */
  async keepRegistered(wanted: boolean, term: number): Promise<void> {
    const { api, leaderWriter, namespace, log } = this.options;
    const cert = wanted ? this.certificate?.cert : undefined;
    const key = `${term} ${cert}`;
    if ((wanted && !cert) || (key === this.registered.key && performance.now() < this.registered.checkAt)) return;
    try {
      const webhook = cert ? steeringWebhook(namespace, cert, this.url?.href) : undefined;
      if (await register(api, leaderWriter, webhook)) log.info({ enabled: wanted }, 'updated the steering webhook');
      this.registered = { key, checkAt: performance.now() + REGISTRATION_CHECK_MS };
      this.availability = { state: wanted ? 'ready' : 'starting' };
    } catch (error) {
      log.warn({ error: messageOf(error) }, 'could not update the steering webhook');
      const wasRegistered = key === this.registered.key && this.availability.state === 'ready';
      this.registered = { key, checkAt: performance.now() + RETRY_MS };
      if (!wasRegistered) this.availability = { state: 'broken', message: messageOf(error) };
    }
  }

  private async claim(pod: NewPod): Promise<boolean> {
    const { cache, log, onGate } = this.options;
    // Outside a drain there is no ticket, and a pod should not wait for the lookup.
    const mayHaveTicket = cache.staleKinds.length > 0 || cache.policies.some(hasDrainUnderWay);
    if (!mayHaveTicket || !this.covers(pod.namespace)) return false;
    try {
      const redeemed = await this.redeemable.redeem(pod.controllerUid, pod.name);
      if (redeemed) onGate();
      return redeemed;
    } catch (error) {
      log.warn({ namespace: pod.namespace, error: messageOf(error) }, 'admitted a pod without looking up its ticket');
      return false;
    }
  }
}
