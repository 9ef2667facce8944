import { chmodSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import { messageOf } from '../../util/errors.js';
import { basicAuthorization, type HttpCall, readBody, sendRequest } from '../../util/http.js';
import { bearer, type CredentialSource } from './credentials.js';
import { type Entry, readDocument, readPem } from './files.js';
import { createAgent, proxyFromEnvironment } from './proxy.js';
import { fileSchema } from './schema.js';

const EXPIRY_MARGIN_MS = 10_000;
const TIMEOUT_MS = 20_000;
const MAX_ANSWER_BYTES = 2 ** 20;

const discoverySchema = z.object({ token_endpoint: z.url() });
const tokensSchema = z.object({ id_token: z.string(), refresh_token: z.string().nullish() });

type Settings = Entry<Record<string, unknown>>;
type Tokens = Record<'id-token' | 'refresh-token', string>;

/** The `oidc` auth provider: the ID token while it lasts, and then a new one for the refresh token. */
export function oidcSource(settings: Settings, env: NodeJS.ProcessEnv): CredentialSource {
  let tokens: Tokens = { 'id-token': field(settings, 'id-token'), 'refresh-token': field(settings, 'refresh-token') };
  return async (signal) => {
    if (expiryOf(tokens['id-token']) <= Date.now()) {
      try {
        tokens = await refresh(settings, tokens['refresh-token'], env, signal);
        save(settings, tokens);
      } catch (error) {
        const fault =
          error instanceof SyntaxError || error instanceof z.ZodError ? 'a malformed answer' : messageOf(error);
        throw new Error(`the id-token of user ${settings.name} has expired, and renewing it failed: ${fault}`);
      }
    }
    return { authorization: bearer(tokens['id-token']), expiresAt: expiryOf(tokens['id-token']) };
  };
}

const field = ({ value }: Settings, name: string): string => String(value[name] ?? '');

function expiryOf(token: string): number {
  try {
    return JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString()).exp * 1000 - EXPIRY_MARGIN_MS || 0;
  } catch {
    return 0;
  }
}

async function refresh(
  settings: Settings,
  token: string,
  env: NodeJS.ProcessEnv,
  signal: AbortSignal,
): Promise<Tokens> {
  if (!token) throw new Error('there is no refresh-token');
  const tls = { ca: readPem(settings, 'idp-certificate-authority') };
  const ask = async (address: string, call: Partial<HttpCall> = {}): Promise<unknown> => {
    const server = new URL(address);
    const agent = await createAgent({ server, proxy: proxyFromEnvironment(server, env), tls });
    try {
      const response = await sendRequest(server, { ...tls, ...call, agent, signal, timeoutMs: TIMEOUT_MS });
      const body = await readBody(response, MAX_ANSWER_BYTES);
      if (response.statusCode !== 200) throw new Error(`the issuer answered with status ${response.statusCode}`);
      return JSON.parse(body);
    } finally {
      agent.destroy();
    }
  };
  const issuer = field(settings, 'idp-issuer-url').replace(/\/$/, '');
  const { token_endpoint } = discoverySchema.parse(await ask(`${issuer}/.well-known/openid-configuration`));
  const post = (form: Record<string, string>, headers = {}): Promise<unknown> =>
    ask(token_endpoint, {
      method: 'POST',
      headers: { ...headers, 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ grant_type: 'refresh_token', refresh_token: token, ...form }).toString(),
    });
  // Issuers differ in where they want the client's name, so Go tries the header and then the form.
  const [id, secret] = [field(settings, 'client-id'), field(settings, 'client-secret')];
  const authorization = basicAuthorization(encodeURIComponent(id), encodeURIComponent(secret));
  const inForm = { client_id: id, ...(secret && { client_secret: secret }) };
  const answer = tokensSchema.parse(await post({}, { authorization }).catch(() => post(inForm)));
  return { 'id-token': answer.id_token, 'refresh-token': answer.refresh_token || token };
}

/** Many issuers take a refresh token only once, so kubectl would be logged out if the new one were not saved. */
function save({ file, name }: Settings, tokens: Tokens): void {
  try {
    const document = readDocument(file);
    const index = fileSchema.parse(document?.toJS()).users?.findIndex((user) => user.name === name) ?? -1;
    if (!document || index < 0) return;
    for (const [key, token] of Object.entries(tokens)) {
      document.setIn(['users', index, 'user', 'auth-provider', 'config', key], token);
    }
    const path = realpathSync(file);
    const partial = `${path}.${process.pid}.partial`;
    writeFileSync(partial, document.toString({ lineWidth: 0 }), { mode: 0o600 });
    chmodSync(partial, statSync(path).mode);
    renameSync(partial, path);
  } catch {
    // The tokens still serve this run, which matters more in an emergency.
    process.stderr.write(`warning: could not save the renewed tokens in ${file}\n`);
  }
}
