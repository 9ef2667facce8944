import { existsSync, readFileSync } from 'node:fs';
import type { OutgoingHttpHeaders } from 'node:http';
import { isIP, isIPv6 } from 'node:net';
import { join } from 'node:path';
import { type ConnectionOptions, checkServerIdentity } from 'node:tls';
import { InputError } from '../util/errors.js';
import type { CredentialSource } from './kubeconfig/credentials.js';
import { type Entry, faultIn, KubeconfigFiles, readPem } from './kubeconfig/files.js';
import { parseAddress, proxyFromEnvironment, type Route } from './kubeconfig/proxy.js';
import { type ClusterEntry, clusterSchema, contextSchema, type UserEntry, userSchema } from './kubeconfig/schema.js';
import { credentialsOf, impersonationHeaders } from './kubeconfig/user.js';

export interface Connection {
  kubeconfig?: string;
  context?: string;
}

/** How to reach one cluster as one user. */
export interface KubeConfig extends Route {
  namespace?: string;
  headers: OutgoingHttpHeaders;
  credentials: CredentialSource;
}

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

/** The given kubeconfig, else KUBECONFIG, else the home folder's, else the pod's ServiceAccount. */
export function loadKubeConfig(
  { kubeconfig, context: chosen }: Connection,
  env: NodeJS.ProcessEnv = process.env,
  serviceAccount: string = SERVICE_ACCOUNT,
): KubeConfig {
  const files = new KubeconfigFiles(kubeconfig, env);
  const name = chosen || files.currentContext;
  const context = files.find('context', name, contextSchema);
  if (name && !context) throw new InputError(`kubeconfig ${files.source}: no context named ${name}`);
  const cluster = files.find('cluster', context?.value.cluster, clusterSchema);
  if (cluster) {
    const user = files.find('user', context?.value.user, userSchema);
    return { ...connect(cluster, user, env), namespace: context?.value.namespace };
  }
  // Falling back would act on another cluster than the one that was named.
  if (context?.value.cluster) throw faultIn(context, `no cluster named ${context.value.cluster}`);
  const own = inCluster(serviceAccount, env);
  if (!own)
    throw new InputError(`kubeconfig ${files.source}: no current cluster. Set KUBECONFIG or pass --kubeconfig.`);
  return { ...own, namespace: context?.value.namespace ?? own.namespace };
}

function connect(cluster: Entry<ClusterEntry>, user: Entry<UserEntry> | undefined, env: NodeJS.ProcessEnv): KubeConfig {
  const { server: address = '', 'proxy-url': proxyUrl, 'insecure-skip-tls-verify': isInsecure } = cluster.value;
  const server = parseAddress(address, ['http:', 'https:']);
  if (!server) throw faultIn(cluster, 'server: must be an http or https URL');
  const proxy = proxyUrl ? parseAddress(proxyUrl) : proxyFromEnvironment(server, env);
  if (proxyUrl && !proxy) throw faultIn(cluster, 'proxy-url: must be an http, https or socks5 URL');
  const isSecure = server.protocol === 'https:';
  // kubectl never sends credentials in the clear. We do where the cluster both says http and waives TLS.
  const sendsCredentials = user && (isSecure || (isInsecure && address.startsWith('http:')));
  return {
    server,
    proxy,
    tls: isSecure ? tlsOf(cluster) : {},
    headers: user ? impersonationHeaders(user) : {},
    credentials: sendsCredentials ? credentialsOf(user, cluster, env) : async () => ({}),
  };
}

function tlsOf(cluster: Entry<ClusterEntry>): Route['tls'] & ConnectionOptions {
  const { 'tls-server-name': name, 'insecure-skip-tls-verify': isInsecure } = cluster.value;
  return {
    ca: readPem(cluster, 'certificate-authority'),
    // Go trusts any certificate of the bundle, and not only a root.
    allowPartialTrustChain: true,
    ...(isInsecure && { rejectUnauthorized: false }),
    ...(name && {
      // The handshake may name a host, but not an address.
      servername: isIP(name) ? '' : name,
      checkServerIdentity: (_, certificate) => checkServerIdentity(name, certificate),
    }),
  };
}

function inCluster(folder: string, env: NodeJS.ProcessEnv): KubeConfig | undefined {
  const { KUBERNETES_SERVICE_HOST: host, KUBERNETES_SERVICE_PORT: port } = env;
  const [file, namespaceFile] = [join(folder, 'token'), join(folder, 'namespace')];
  if (!host || !port || !existsSync(file)) return undefined;
  const server = `https://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  // No proxy: one that is set for every pod is meant for the world outside, and seldom reaches the API's Service.
  const config = connect(
    { file, section: 'cluster', name: 'in-cluster', value: { server, 'certificate-authority': 'ca.crt' } },
    { file, section: 'user', name: 'ServiceAccount', value: { tokenFile: file } },
    {},
  );
  return { ...config, namespace: existsSync(namespaceFile) ? readFileSync(namespaceFile, 'utf8').trim() : undefined };
}
