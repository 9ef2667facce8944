import type { Agent } from 'node:http';
import http from 'node:http';
import https from 'node:https';
import { BlockList, isIP } from 'node:net';
import { rootCertificates } from 'node:tls';

const PROXY_SCHEMES = ['http:', 'https:', 'socks5:', 'socks5h:'];
const KEEP_ALIVE = { keepAlive: true, timeout: 30_000 };
const LOOPBACK = ['localhost', '127.0.0.0/8', '::1'];

export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

/** As in Go, an address without a scheme means plain HTTP. Undefined if the text is no address with such a scheme. */
export function parseAddress(text: string, schemes: readonly string[] = PROXY_SCHEMES): URL | undefined {
  const whole = text.includes('://') ? text : `http://${text}`;
  return URL.canParse(whole) && schemes.includes(new URL(whole).protocol) ? new URL(whole) : undefined;
}

/** The proxy that client-go would take for a URL. It never takes one for loopback. */
export function proxyFromEnvironment(url: URL, env: NodeJS.ProcessEnv): URL | undefined {
  const isSecure = url.protocol === 'https:';
  const proxy = isSecure ? env.HTTPS_PROXY || env.https_proxy : env.HTTP_PROXY || env.http_proxy;
  if (!proxy) return undefined;
  const port = url.port || (isSecure ? '443' : '80');
  const rules = [...LOOPBACK, ...(env.NO_PROXY || env.no_proxy || '').toLowerCase().split(',')];
  return rules.some((rule) => exempts(rule.trim(), hostOf(url), port)) ? undefined : parseAddress(proxy);
}

/** A rule is `*`, a CIDR block, or an address or a domain with an optional port. */
function exempts(rule: string, host: string, port: string): boolean {
  if (rule === '*') return true;
  const [, network, bits] = /^(.+)\/(\d+)$/.exec(rule) ?? [];
  if (network) return isInSubnet(host, network, Number(bits));
  const [, bracketed, plain, rulePort] = /^(?:\[(.+)\]|([^:]+)):(\d+)$/.exec(rule) ?? [];
  if (rulePort && rulePort !== port) return false;
  const name = (bracketed ?? plain ?? rule).replace(/^\*\./, '.');
  if (isIP(name)) return isInSubnet(host, name, addressBits(name));
  if (!name || isIP(host)) return false;
  // A leading dot leaves out the domain itself.
  return name.startsWith('.') ? host.endsWith(name) : `.${host}`.endsWith(`.${name}`);
}

const addressBits = (address: string): number => (isIP(address) === 4 ? 32 : 128);

function isInSubnet(host: string, network: string, bits: number): boolean {
  if (!isIP(host) || isIP(host) !== isIP(network) || bits > addressBits(network)) return false;
  const family = isIP(host) === 4 ? 'ipv4' : 'ipv6';
  const subnet = new BlockList();
  subnet.addSubnet(network, bits, family);
  return subnet.check(host, family);
}

export interface Route {
  server: URL;
  proxy?: URL;
  tls: Pick<https.RequestOptions, 'rejectUnauthorized'> & { ca?: string };
}

/** A pool of connections to the server. */
export async function createAgent({ server, proxy, tls: { ca, rejectUnauthorized } }: Route): Promise<Agent> {
  const isSecure = server.protocol === 'https:';
  if (!proxy) return new (isSecure ? https : http).Agent(KEEP_ALIVE);
  if (proxy.protocol.startsWith('socks')) {
    const { SocksProxyAgent } = await import('socks-proxy-agent');
    // Go leaves it to the proxy to resolve names, which this library does only under the other scheme.
    return new SocksProxyAgent(proxy.href.replace(/^socks5:/, 'socks5h:'), KEEP_ALIVE);
  }
  // Go checks a proxy's own certificate by the settings for the server.
  const options = { ...KEEP_ALIVE, ca: ca && [ca, ...rootCertificates], rejectUnauthorized };
  if (isSecure) return new (await import('https-proxy-agent')).HttpsProxyAgent(proxy, options);
  return new (await import('http-proxy-agent')).HttpProxyAgent(proxy, options);
}
