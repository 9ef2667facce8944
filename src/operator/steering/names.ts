/** One Stowage serves a cluster, so its objects have fixed names. The chart uses the same ones. */
export const WEBHOOK_CONFIGURATION = 'stowage-steering';
export const WEBHOOK_SERVICE = 'stowage-steering';
export const WEBHOOK_PATH = '/steer';
/** The webhook adds this key to a dry-run update of the ticket ConfigMap, which shows that it was reached. */
export const PROBE_KEY = 'reached';
export const CERTIFICATE_SECRET = 'stowage-steering-tls';
export const TICKET_CONFIG_MAP = 'stowage-steering';

/** The webhook is never in the path of pods in these namespaces. */
export function unsteeredNamespaces(ownNamespace: string): string[] {
  return [...new Set(['kube-system', ownNamespace])];
}
