import type { OutgoingHttpHeaders } from 'node:http';
import { basicAuthorization } from '../../util/http.js';
import { bearer, type CredentialSource, type Credentials } from './credentials.js';
import { execSource } from './exec.js';
import { type Entry, faultIn, readPem, readReferenced } from './files.js';
import { oidcSource } from './oidc.js';
import type { ClusterEntry, UserEntry } from './schema.js';

/** Tokens and certificates in files are rotated, so they are read again this often. */
const REREAD_MS = 60_000;

/** Where a user's credentials come from. Throws at once if a file that they need cannot be read. */
export function credentialsOf(
  user: Entry<UserEntry>,
  cluster: Entry<ClusterEntry>,
  env: NodeJS.ProcessEnv,
): CredentialSource {
  const { exec, 'auth-provider': provider } = user.value;
  let stated = statedCredentials(user);
  // As in client-go, a plugin runs only for a user who has no other credentials.
  if (exec && !stated.authorization && !stated.cert) return execSource({ ...user, value: exec }, cluster, env);
  const provided = provider && !stated.authorization ? providerSource(user, provider, env) : undefined;
  return async (signal) => {
    try {
      stated = statedCredentials(user);
    } catch {
      // A file may be missing for a moment while it is rotated.
    }
    const { authorization = stated.authorization, expiresAt } = (await provided?.(signal)) ?? {};
    return { ...stated, authorization, expiresAt: expiresAt ?? Date.now() + REREAD_MS };
  };
}

function statedCredentials(user: Entry<UserEntry>): Credentials {
  const { username, password = '' } = user.value;
  const cert = readPem(user, 'client-certificate');
  const key = cert && readPem(user, 'client-key');
  if (cert && !key) throw faultIn(user, 'a client certificate needs client-key or client-key-data');
  return { authorization: bearer(tokenOf(user)) ?? (username && basicAuthorization(username, password)), cert, key };
}

/** The file wins over the field while it can be read. */
function tokenOf(user: Entry<UserEntry>): string | undefined {
  const { token, tokenFile = user.value['token-file'] } = user.value;
  if (!tokenFile) return token;
  try {
    const content = readReferenced(user, 'tokenFile', tokenFile).trim();
    if (!content) throw faultIn(user, `tokenFile: ${tokenFile} is empty`);
    return content;
  } catch (error) {
    if (token) return token;
    throw error;
  }
}

function providerSource(
  user: Entry<UserEntry>,
  { name, config = {} }: NonNullable<UserEntry['auth-provider']>,
  env: NodeJS.ProcessEnv,
): CredentialSource {
  if (name === 'oidc') return oidcSource({ ...user, value: config }, env);
  // kubectl has dropped the others, such as gcp and azure. client-node still has them, and is slow to load.
  return async () => {
    const legacy = new (await import('@kubernetes/client-node')).KubeConfig();
    legacy.loadFromClusterAndUser(
      { name: 'unused', server: 'https://unused.invalid', skipTLSVerify: false },
      { name: user.name, authProvider: { name, config } },
    );
    const headers: Record<string, string> = {};
    await legacy.applyToHTTPSOptions({ headers });
    if (!headers.Authorization) throw faultIn(user, `auth-provider: ${name} gave no token`);
    return { authorization: headers.Authorization };
  };
}

export function impersonationHeaders(user: Entry<UserEntry>): OutgoingHttpHeaders {
  const { as: name, 'as-uid': uid, 'as-groups': groups = [], 'as-user-extra': extra = {} } = user.value;
  const headers = Object.entries({
    'impersonate-uid': uid ? [uid] : [],
    'impersonate-group': groups,
    ...Object.fromEntries(Object.entries(extra).map(([key, values = []]) => [extraHeader(key), values])),
  }).filter(([, values]) => values.length > 0);
  // Going on without them would act with more rights than were asked for.
  if (!name && headers.length > 0) throw faultIn(user, 'as-uid, as-groups and as-user-extra need a user in "as"');
  if (name) headers.push(['impersonate-user', [name]]);
  // Node sends headers as Latin-1, and the server reads them as UTF-8.
  const asBytes = (value: string): string => Buffer.from(value).toString('latin1');
  return Object.fromEntries(headers.map(([header, values]) => [header, values.map(asBytes)]));
}

function extraHeader(key: string): string {
  return `impersonate-extra-${encodeURIComponent(key).replaceAll('(', '%28').replaceAll(')', '%29')}`;
}
