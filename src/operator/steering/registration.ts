import { isDeepStrictEqual } from 'node:util';
import type { ApiObject, KubeApi } from '../../kube/api.js';
import { unless } from '../../kube/api-error.js';
import { pathOf, WEBHOOKS } from '../../kube/paths.js';
import type { ClusterWriter } from '../../kube/writer.js';
import {
  TICKET_CONFIG_MAP,
  unsteeredNamespaces,
  WEBHOOK_CONFIGURATION,
  WEBHOOK_PATH,
  WEBHOOK_SERVICE,
} from './names.js';

type Webhook = Record<string, unknown>;

interface WebhookConfiguration extends ApiObject {
  webhooks?: Webhook[];
}

export const WEBHOOK_TIMEOUT_SECONDS = 2;

/** Where the API server finds the webhook: at `url`, or else behind the chart's Service. */
export interface Endpoint {
  namespace: string;
  certificate: string;
  url?: string;
}

function failingOpen({ namespace, certificate, url }: Endpoint, operation: string, resource: string): Webhook {
  const service = { namespace, name: WEBHOOK_SERVICE, path: WEBHOOK_PATH, port: 443 };
  return {
    admissionReviewVersions: ['v1'],
    clientConfig: { caBundle: btoa(certificate), ...(url ? { url } : { service }) },
    rules: [
      { apiGroups: [''], apiVersions: ['v1'], operations: [operation], resources: [resource], scope: 'Namespaced' },
    ],
    failurePolicy: 'Ignore',
    timeoutSeconds: WEBHOOK_TIMEOUT_SECONDS,
    sideEffects: 'NoneOnDryRun',
  };
}

function namespaces(operator: 'In' | 'NotIn', values: string[]): object {
  return { matchExpressions: [{ key: 'kubernetes.io/metadata.name', operator, values }] };
}

export function steeringWebhook(endpoint: Endpoint): Webhook {
  const expression =
    'has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(' +
    "owner, has(owner.controller) && owner.controller && !(owner.kind in ['DaemonSet', 'Job', 'Node']))";
  return {
    name: 'steering.stowage.dev',
    ...failingOpen(endpoint, 'CREATE', 'pods'),
    namespaceSelector: namespaces('NotIn', unsteeredNamespaces(endpoint.namespace)),
    matchConditions: [{ name: 'replicated', expression }],
  };
}

/** Shows whether the API server reaches the endpoint. A dry-run pod would too, but needs the right to create pods. */
export function probeWebhook(endpoint: Endpoint): Webhook {
  return {
    name: 'probe.stowage.dev',
    ...failingOpen(endpoint, 'UPDATE', 'configmaps'),
    namespaceSelector: namespaces('In', [endpoint.namespace]),
    matchConditions: [{ name: 'probe', expression: `request.dryRun && request.name == '${TICKET_CONFIG_MAP}'` }],
  };
}

/** Some platforms add their own namespaces to the selector; putting ours back each time would be a fight. */
function agrees(stored: readonly Webhook[], wanted: readonly Webhook[]): boolean {
  const isSame = (webhook: Webhook, index: number): boolean =>
    Object.keys(webhook).every(
      (field) => field === 'namespaceSelector' || isDeepStrictEqual(stored[index][field], webhook[field]),
    );
  return stored.length === wanted.length && wanted.every(isSame);
}

function readConfiguration(api: KubeApi): Promise<WebhookConfiguration | undefined> {
  return unless([404], api.get<WebhookConfiguration>(pathOf(WEBHOOKS, { name: WEBHOOK_CONFIGURATION })));
}

export async function isRegistered(api: KubeApi): Promise<boolean> {
  return Boolean((await readConfiguration(api))?.webhooks?.length);
}

/** Makes these our only webhooks. Says whether anything changed. */
export async function register(api: KubeApi, writer: ClusterWriter, webhooks: Webhook[]): Promise<boolean> {
  const address = { name: WEBHOOK_CONFIGURATION };
  const stored = await readConfiguration(api);
  if (agrees(stored?.webhooks ?? [], webhooks)) return false;
  if (stored) await writer.merge(WEBHOOKS, address, { webhooks: webhooks.length > 0 ? webhooks : null });
  else await writer.create<WebhookConfiguration>(WEBHOOKS, { metadata: address, webhooks });
  return true;
}
