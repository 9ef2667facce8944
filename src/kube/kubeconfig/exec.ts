import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { sep } from 'node:path';
import { text } from 'node:stream/consumers';
import { isatty } from 'node:tty';
import { parse } from 'yaml';
import { z } from 'zod';
import { bearer, type CredentialSource, type Credentials } from './credentials.js';
import { type Entry, pathIn, readPem } from './files.js';
import type { ClusterEntry, ExecEntry } from './schema.js';

const DEFAULT_API_VERSION = 'client.authentication.k8s.io/v1beta1';
/** The extension of a cluster that is meant for plugins. */
const PLUGIN_EXTENSION = 'client.authentication.k8s.io/exec';

const answerSchema = z.object({
  status: z.object({
    token: z.string().nullish(),
    clientCertificateData: z.string().nullish(),
    clientKeyData: z.string().nullish(),
    expirationTimestamp: z.string().nullish(),
  }),
});

/** Runs a credential plugin as client-go does: its standard error is ours, and so is a terminal if it may use one. */
export function execSource(
  plugin: Entry<ExecEntry>,
  cluster: Entry<ClusterEntry>,
  env: NodeJS.ProcessEnv,
): CredentialSource {
  const { command, args = [], apiVersion = DEFAULT_API_VERSION, interactiveMode, installHint } = plugin.value;
  // A bare name is looked up on the PATH.
  const program = command.includes('/') || command.includes(sep) ? pathIn(plugin, command) : command;
  const ownEnv = Object.fromEntries((plugin.value.env ?? []).map(({ name, value }) => [name, value ?? '']));
  const failure = (fault: string): Error => new Error(`the credential plugin ${command} ${fault}`);

  return async (signal) => {
    const interactive = interactiveMode !== 'Never' && isatty(0);
    if (interactiveMode === 'Always' && !interactive) throw failure('needs a terminal on standard input');
    const spec = { interactive, cluster: plugin.value.provideClusterInfo ? clusterInfo(cluster) : undefined };
    const child = spawn(program, args, {
      env: { ...env, ...ownEnv, KUBERNETES_EXEC_INFO: JSON.stringify({ kind: 'ExecCredential', apiVersion, spec }) },
      stdio: [interactive ? 'inherit' : 'ignore', 'pipe', 'inherit'],
      signal,
    });
    const [output, [status, killedBy]] = await Promise.all([text(child.stdout), once(child, 'close')]).catch(
      ({ code }: NodeJS.ErrnoException) => {
        child.stdout.destroy();
        if (code !== 'ENOENT') throw failure(`could not be run (${code})`);
        throw failure(`was not found. ${installHint?.replace(/\s+/g, ' ') ?? ''}`.trim());
      },
    );
    if (status !== 0) throw failure(killedBy ? `was ended by ${killedBy}` : `failed with exit status ${status}`);
    const credentials = credentialsIn(output);
    if (!credentials) throw failure('printed no ExecCredential with a token, or with a certificate and its key');
    return credentials;
  };
}

function clusterInfo(cluster: Entry<ClusterEntry>): object {
  const { extensions, 'certificate-authority': _, ...fields } = cluster.value;
  const ca = readPem(cluster, 'certificate-authority');
  return {
    ...fields,
    'certificate-authority-data': ca && Buffer.from(ca).toString('base64'),
    config: extensions?.find(({ name }) => name === PLUGIN_EXTENSION)?.extension ?? null,
  };
}

/** A parser's message would quote the output, so there is none. */
function credentialsIn(output: string): Credentials | undefined {
  try {
    const { status } = answerSchema.parse(parse(output, { logLevel: 'error', uniqueKeys: false }));
    const [cert, key] = [status.clientCertificateData || undefined, status.clientKeyData || undefined];
    if (!(status.token || cert) || Boolean(cert) !== Boolean(key)) return undefined;
    const expiresAt = status.expirationTimestamp ? Date.parse(status.expirationTimestamp) : undefined;
    return { authorization: bearer(status.token || undefined), cert, key, expiresAt };
  } catch {
    return undefined;
  }
}
