import { z } from 'zod';
import type { ApiObject, KubeApi } from '../../kube/api.js';
import { unless } from '../../kube/api-error.js';
import { type Address, CONFIG_MAPS, pathOf } from '../../kube/paths.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { PROBE_KEY, TICKET_CONFIG_MAP } from './names.js';

const ticketSchema = z.object({
  controllerUid: z.string(),
  podName: z.string().optional(),
  reusable: z.boolean().optional(),
});

/** Describes the one pod that the webhook may gate for an eviction. A `reusable` one lasts until that pod is bound. */
export type Ticket = z.infer<typeof ticketSchema>;

interface ConfigMap extends ApiObject {
  data?: Record<string, string>;
}

const LOOKUP_TIMEOUT_MS = 1000;

function parseTicket(text: string): Ticket | undefined {
  try {
    return ticketSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Tickets live in a ConfigMap, under the evicted pod's UID, so that any replica can redeem one and only one does. */
export class Tickets {
  private readonly address: Required<Address>;
  /** How many tickets this process has tried to issue. */
  issued = 0;

  constructor(
    private readonly api: KubeApi,
    private readonly writer: ClusterWriter,
    namespace: string,
  ) {
    this.address = { namespace, name: TICKET_CONFIG_MAP };
  }

  async issue(evictedUid: string, ticket: Ticket): Promise<void> {
    this.issued++;
    const data = { [evictedUid]: JSON.stringify(ticket) };
    const merged = await unless([404], this.writer.merge(CONFIG_MAPS, this.address, { data }));
    if (!merged) await this.writer.create<ConfigMap>(CONFIG_MAPS, { metadata: this.address, data });
  }

  /** Uses up a ticket for a new pod, if there is one. */
  async redeem(controllerUid: string, podName: string | undefined): Promise<boolean> {
    for (const [key, text] of Object.entries(await this.read())) {
      const ticket = parseTicket(text);
      if (ticket?.controllerUid !== controllerUid || (ticket.podName && ticket.podName !== podName)) continue;
      if (ticket.reusable || (await this.writer.takeKey(CONFIG_MAPS, this.address, key))) return true;
    }
    return false;
  }

  async revokeAllBut(evictedUids: readonly string[]): Promise<void> {
    const unwanted = Object.keys(await this.read()).filter((key) => !evictedUids.includes(key));
    if (unwanted.length === 0) return;
    await this.writer.merge(CONFIG_MAPS, this.address, {
      data: Object.fromEntries(unwanted.map((key) => [key, null])),
    });
  }

  /** Whether the API server reaches the probe webhook. It changes nothing, but for making the ConfigMap if need be. */
  async probe(): Promise<boolean> {
    const answer = await unless([404], this.writer.dryRunMerge<ConfigMap>(CONFIG_MAPS, this.address, {}));
    if (!answer) await this.writer.create<ConfigMap>(CONFIG_MAPS, { metadata: this.address });
    return answer?.data?.[PROBE_KEY] !== undefined;
  }

  private async read(): Promise<Record<string, string>> {
    const request = this.api.get<ConfigMap>(pathOf(CONFIG_MAPS, this.address), { timeoutMs: LOOKUP_TIMEOUT_MS });
    return (await unless([404], request))?.data ?? {};
  }
}
