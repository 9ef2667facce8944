import { z } from 'zod';

/** kubectl reads a null or an empty text as an absent field. */
const optional = <T extends z.ZodType>(type: T) =>
  z.preprocess((value) => (value === null || value === '' ? undefined : value), type.optional());

const text = z.union([z.string(), z.number().transform(String)], { error: 'must be text' });
/** kubectl's YAML is version 1.1, in which `yes` and `on` are true. */
const flag = z.union([z.boolean(), z.stringbool()], { error: 'must be true or false' });
const texts = z.array(text);
const named = optional(z.array(z.looseObject({ name: optional(text) })));

/** Entries are checked only once they are used, so that a fault in another context's is no obstacle. */
export const fileSchema = z.object({
  'current-context': optional(text),
  contexts: named,
  clusters: named,
  users: named,
});

export const contextSchema = z.object({ cluster: optional(text), user: optional(text), namespace: optional(text) });

export const clusterSchema = z.object({
  server: optional(text),
  'tls-server-name': optional(text),
  'insecure-skip-tls-verify': optional(flag),
  'certificate-authority': optional(text),
  'certificate-authority-data': optional(text),
  'proxy-url': optional(text),
  'disable-compression': optional(flag),
  extensions: named,
});

const execSchema = z.object({
  command: z.string().min(1),
  apiVersion: optional(text),
  args: optional(texts),
  env: optional(z.array(z.object({ name: z.string().min(1), value: optional(text) }))),
  installHint: optional(text),
  provideClusterInfo: optional(flag),
  interactiveMode: optional(z.enum(['Never', 'IfAvailable', 'Always'])),
});

export const userSchema = z.object({
  'client-certificate': optional(text),
  'client-certificate-data': optional(text),
  'client-key': optional(text),
  'client-key-data': optional(text),
  token: optional(text),
  tokenFile: optional(text),
  // Not kubectl's spelling, but client-node's.
  'token-file': optional(text),
  username: optional(text),
  password: optional(text),
  as: optional(text),
  'as-uid': optional(text),
  'as-groups': optional(texts),
  'as-user-extra': optional(z.record(z.string(), optional(texts))),
  'auth-provider': optional(z.object({ name: z.string(), config: optional(z.record(z.string(), z.unknown())) })),
  exec: optional(execSchema),
});

export type ClusterEntry = z.infer<typeof clusterSchema>;
export type UserEntry = z.infer<typeof userSchema>;
export type ExecEntry = z.infer<typeof execSchema>;

/** The field at fault, without its value, which may be a credential. */
export function faultOf({ issues: [{ path, message }] }: z.ZodError): string {
  return path.length > 0 ? `${path.join('.')}: ${message}` : message;
}
