import { API_VERSION, POLICY_PLURAL } from '../api/names.js';

export interface Resource {
  apiVersion: string;
  plural: string;
}

export const NODES: Resource = { apiVersion: 'v1', plural: 'nodes' };
export const PODS: Resource = { apiVersion: 'v1', plural: 'pods' };
export const EVENTS: Resource = { apiVersion: 'v1', plural: 'events' };
export const SECRETS: Resource = { apiVersion: 'v1', plural: 'secrets' };
export const CONFIG_MAPS: Resource = { apiVersion: 'v1', plural: 'configmaps' };
export const LEASES: Resource = { apiVersion: 'coordination.k8s.io/v1', plural: 'leases' };
export const POLICIES: Resource = { apiVersion: API_VERSION, plural: POLICY_PLURAL };
export const WEBHOOKS: Resource = {
  apiVersion: 'admissionregistration.k8s.io/v1',
  plural: 'mutatingwebhookconfigurations',
};

export interface Address {
  namespace?: string;
  name?: string;
}

export function pathOf({ apiVersion, plural }: Resource, { namespace, name }: Address = {}): string {
  const group = apiVersion.includes('/') ? `/apis/${apiVersion}` : `/api/${apiVersion}`;
  const scope = namespace ? `/namespaces/${encodeURIComponent(namespace)}` : '';
  return `${group}${scope}/${plural}${name ? `/${encodeURIComponent(name)}` : ''}`;
}
