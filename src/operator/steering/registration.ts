import { isDeepStrictEqual } from 'node:util';
import type { ApiObject, KubeApi } from '../../kube/api.js';
import { unless } from '../../kube/api-error.js';
import { pathOf, WEBHOOKS } from '../../kube/paths.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { unsteeredNamespaces, WEBHOOK_CONFIGURATION, WEBHOOK_PATH, WEBHOOK_SERVICE } from './names.js';

type Webhook = Record<string, unknown>;

interface WebhookConfiguration extends ApiObject {
  webhooks?: Webhook[];
}

export const WEBHOOK_TIMEOUT_SECONDS = 2;

export function steeringWebhook(namespace: string, certificate: string, url: string | undefined): Webhook {
  const service = { namespace, name: WEBHOOK_SERVICE, path: WEBHOOK_PATH, port: 443 };
  return {
    name: 'steering.stowage.dev',
    admissionReviewVersions: ['v1'],
    clientConfig: { caBundle: btoa(certificate), ...(url ? { url } : { service }) },
    rules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'], scope: 'Namespaced' }],
    namespaceSelector: {
      matchExpressions: [
        { key: 'kubernetes.io/metadata.name', operator: 'NotIn', values: unsteeredNamespaces(namespace) },
      ],
    },
    matchConditions: [
      {
        name: 'replicated',
        expression:
          'has(object.metadata.ownerReferences) && object.metadata.ownerReferences.exists(' +
          "owner, owner.kind in ['ReplicaSet', 'StatefulSet', 'ReplicationController'])",
      },
    ],
    failurePolicy: 'Ignore',
    timeoutSeconds: WEBHOOK_TIMEOUT_SECONDS,
    sideEffects: 'NoneOnDryRun',
  };
}

/** Some platforms add their own namespaces to the selector; putting ours back each time would be a fight. */
function agrees(stored: Webhook[], wanted: Webhook | undefined): boolean {
  if (!wanted) return stored.length === 0;
  const fields = Object.keys(wanted).filter((field) => field !== 'namespaceSelector');
  return stored.length === 1 && fields.every((field) => isDeepStrictEqual(stored[0][field], wanted[field]));
}

function readConfiguration(api: KubeApi): Promise<WebhookConfiguration | undefined> {
  return unless([404], api.get<WebhookConfiguration>(pathOf(WEBHOOKS, { name: WEBHOOK_CONFIGURATION })));
}

export async function isRegistered(api: KubeApi): Promise<boolean> {
  return Boolean((await readConfiguration(api))?.webhooks?.length);
}

/** Puts the webhook in the path of new pods, or with undefined takes it out. Says whether anything changed. */
export async function register(api: KubeApi, writer: ClusterWriter, webhook: Webhook | undefined): Promise<boolean> {
  const address = { name: WEBHOOK_CONFIGURATION };
  const stored = await readConfiguration(api);
  if (agrees(stored?.webhooks ?? [], webhook)) return false;
  if (stored) await writer.merge(WEBHOOKS, address, { webhooks: webhook ? [webhook] : null });
  else await writer.create<WebhookConfiguration>(WEBHOOKS, { metadata: address, webhooks: webhook && [webhook] });
  return true;
}
