import type { KubeApi } from '../../kube/api.js';
import type { ClusterCache } from '../../kube/cache.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { hasDrainUnderWay } from '../../policy/stored.js';
import type { Clock } from '../../util/clock.js';
import { messageOf } from '../../util/errors.js';
import { type ListenAddress, listen } from '../../util/listen.js';
import type { Log } from '../../util/log.js';
import type { StateOf } from '../record/conditions.js';
import type { NewPod } from './admission.js';
import { type Certificate, canonicalHost, ensureCertificate } from './certificate.js';
import { unsteeredNamespaces, WEBHOOK_PATH, WEBHOOK_SERVICE } from './names.js';
import { Reachability, type Registration } from './reachability.js';
import { probeWebhook, register, steeringWebhook } from './registration.js';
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
  isLeader: () => boolean;
  clock: Clock;
  log: Log;
  onGate: () => void;
}

const CERTIFICATE_CHECK_MS = 30_000;
const RETRY_MS = 2000;

/** The webhook of one replica: its server, its certificate and, on the leader, its registration. */
export class Steering {
  /** Only the leader issues and revokes. */
  readonly tickets: Tickets;
  private readonly reachability: Reachability;
  private readonly redeemable: Tickets;
  private readonly server = new WebhookServer((pod) => this.claim(pod));
  private readonly url: URL | undefined;
  private certificate: Certificate | undefined;
  private certificateFault = 'The certificate is not loaded yet.';

  constructor(private readonly options: SteeringOptions) {
    this.tickets = new Tickets(options.api, options.leaderWriter, options.namespace);
    this.redeemable = new Tickets(options.api, options.writer, options.namespace);
    this.url = options.url ? new URL(options.url) : undefined;
    if (this.url?.pathname === '/') this.url.pathname = WEBHOOK_PATH;
    this.reachability = new Reachability({
      ...options,
      register: (registration) => this.register(registration),
      probe: () => this.tickets.probe(),
    });
  }

  get state(): StateOf<'Steering'> {
    return this.reachability.state;
  }

  want(on: boolean, term: number): void {
    this.reachability.want(on, term);
  }

  doubt(): void {
    this.reachability.doubt();
  }

  covers(namespace: string): boolean {
    return !unsteeredNamespaces(this.options.namespace).includes(namespace);
  }

  listen(): Promise<void> {
    return listen(this.server.server, this.options.listen);
  }

  /** Runs until the signal aborts, then stops answering. */
  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([this.keepCertificate(signal), this.reachability.run(signal)]);
    await this.server.close();
  }

  private async keepCertificate(signal: AbortSignal): Promise<void> {
    const { namespace, clock, log } = this.options;
    const host = this.url ? canonicalHost(this.url.hostname) : `${WEBHOOK_SERVICE}.${namespace}.svc`;
    while (!signal.aborted) {
      try {
        const certificate = await ensureCertificate(this.options, host);
        if (certificate.cert !== this.certificate?.cert) this.server.useCertificate(certificate);
        this.certificate = certificate;
        await clock.sleep(CERTIFICATE_CHECK_MS, signal);
      } catch (error) {
        log.warn({ error: messageOf(error) }, 'could not load the steering certificate');
        this.certificateFault = messageOf(error);
        await clock.sleep(RETRY_MS, signal);
      }
    }
  }

  private async register(registration: Registration): Promise<boolean> {
    const { api, leaderWriter, namespace } = this.options;
    if (registration === 'none') return register(api, leaderWriter, []);
    if (!this.certificate) throw new Error(this.certificateFault);
    const endpoint = { namespace, certificate: this.certificate.cert, url: this.url?.href };
    const forPods = registration === 'both' ? [steeringWebhook(endpoint)] : [];
    return register(api, leaderWriter, [...forPods, probeWebhook(endpoint)]);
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
