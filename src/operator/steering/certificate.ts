import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { generate } from 'selfsigned';
import type { ApiObject, KubeApi } from '../../kube/api.js';
import { unless } from '../../kube/api-error.js';
import { pathOf, SECRETS } from '../../kube/paths.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { CERTIFICATE_SECRET } from './names.js';

export interface Certificate {
  cert: string;
  key: string;
}

interface Secret extends ApiObject {
  data?: Record<string, string>;
}

const DAY_MS = 86_400_000;
const LIFETIME_MS = 3650 * DAY_MS;
const RENEW_BEFORE_MS = 30 * DAY_MS;

/** The self-signed certificate that all replicas share through a Secret, made anew when it does not serve `host`. */
export async function ensureCertificate(
  cluster: { api: KubeApi; writer: ClusterWriter; namespace: string },
  host: string,
): Promise<Certificate> {
  const address = { namespace: cluster.namespace, name: CERTIFICATE_SECRET };
  const secret = await unless([404], cluster.api.get<Secret>(pathOf(SECRETS, address)));
  const decode = (key: string): string => Buffer.from(secret?.data?.[key] ?? '', 'base64').toString();
  const stored = { cert: decode('tls.crt'), key: decode('tls.key') };
  const hosts = hostsServedBy(stored);
  if (hosts.includes(host)) return stored;

  // Keeping the other hosts stops replicas at different addresses from replacing each other's certificate.
  const made = await selfSigned([...hosts, host]);
  const data = { 'tls.crt': btoa(made.cert), 'tls.key': btoa(made.key) };
  if (secret) {
    await cluster.writer.merge(SECRETS, address, {
      metadata: { resourceVersion: secret.metadata.resourceVersion },
      data,
    });
  } else {
    await cluster.writer.create<Secret>(SECRETS, { metadata: address, data });
  }
  return made;
}

function hostsServedBy({ cert, key }: Certificate): string[] {
  try {
    const parsed = new X509Certificate(cert);
    if (Date.parse(parsed.validTo) < Date.now() + RENEW_BEFORE_MS) return [];
    if (!parsed.checkPrivateKey(createPrivateKey(key))) return [];
    return (parsed.subjectAltName?.split(', ') ?? []).map((name) => canonicalHost(name.slice(name.indexOf(':') + 1)));
  } catch {
    return [];
  }
}

/** A URL's host without its brackets; OpenSSL spells IPv6 addresses in another way. */
export function canonicalHost(host: string): string {
  const bare = host.replace(/^\[|\]$/g, '');
  return isIP(bare) === 6 ? new URL(`https://[${bare}]`).hostname.slice(1, -1) : bare;
}

async function selfSigned(hosts: string[]): Promise<Certificate> {
  const altNames = hosts.map((host) =>
    isIP(host) ? { type: 7 as const, ip: host } : { type: 2 as const, value: host },
  );
  const made = await generate([{ name: 'commonName', value: 'stowage' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    notBeforeDate: new Date(Date.now() - DAY_MS),
    notAfterDate: new Date(Date.now() + LIFETIME_MS),
    extensions: [
      { name: 'basicConstraints', cA: true },
      { name: 'subjectAltName', altNames },
    ],
  });
  return { cert: made.cert, key: made.private };
}
