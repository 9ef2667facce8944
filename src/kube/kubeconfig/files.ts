import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { type Document, parseAllDocuments } from 'yaml';
import type { z } from 'zod';
import { InputError } from '../../util/errors.js';
import { faultOf, fileSchema } from './schema.js';

type Section = 'context' | 'cluster' | 'user';

/** A context, cluster or user, and the file that it comes from. */
export interface Entry<T> {
  file: string;
  section: Section;
  name: string;
  value: T;
}

/** The files that kubectl would read. As there, the first to set a name or the current context wins. */
export class KubeconfigFiles {
  /** How messages refer to them. */
  readonly source: string;
  readonly #files: (z.infer<typeof fileSchema> & { file: string })[] = [];

  constructor(explicit: string | undefined, env: NodeJS.ProcessEnv) {
    this.source = explicit || env.KUBECONFIG || '~/.kube/config';
    const usual = env.KUBECONFIG ? env.KUBECONFIG.split(delimiter) : [join(env.HOME || homedir(), '.kube', 'config')];
    for (const file of explicit ? [explicit] : usual.filter(Boolean)) {
      const content = fileSchema.safeParse(readValue(file, Boolean(explicit)) ?? {});
      if (!content.success) throw new InputError(`kubeconfig ${file}: ${faultOf(content.error)}`);
      this.#files.push({ ...content.data, file });
    }
  }

  get currentContext(): string | undefined {
    return this.#files.find((file) => file['current-context'])?.['current-context'];
  }

  find<T>(section: Section, name: string | undefined, schema: z.ZodType<T>): Entry<T> | undefined {
    for (const { file, [`${section}s` as const]: entries } of this.#files) {
      const found = entries?.find((entry) => entry.name === name);
      if (!found) continue;
      const place = { file, section, name: name ?? '' };
      const parsed = schema.safeParse(found[section] ?? {});
      if (!parsed.success) throw faultIn(place, faultOf(parsed.error));
      return { ...place, value: parsed.data };
    }
    return undefined;
  }
}

export function faultIn({ file, section, name }: Omit<Entry<unknown>, 'value'>, fault: string): InputError {
  return new InputError(`kubeconfig ${file}: ${section} ${name}: ${fault}`);
}

/** A relative path starts at the folder of the file that holds it. */
export function pathIn({ file }: Entry<unknown>, path: string): string {
  return resolve(dirname(file), path);
}

/** The content of the file that a field names. */
export function readReferenced(entry: Entry<unknown>, field: string, path: string): string {
  try {
    return readFileSync(pathIn(entry, path), 'utf8');
  } catch (error) {
    throw faultIn(entry, `${field}: cannot read ${pathIn(entry, path)} (${(error as NodeJS.ErrnoException).code})`);
  }
}

/** A certificate or key, from the field `NAME-data` or else from the file that the field `NAME` names. */
export function readPem(entry: Entry<Record<string, unknown>>, field: string): string | undefined {
  const { [field]: path, [`${field}-data`]: data } = entry.value;
  if (!path && !data) return undefined;
  const pem = data ? Buffer.from(String(data), 'base64').toString() : readReferenced(entry, field, String(path));
  if (!pem.includes('-----BEGIN ')) throw faultIn(entry, `${field}${data ? '-data' : ''}: is not in PEM format`);
  return pem;
}

/** The first YAML document of a file. PowerShell saves what kubectl prints as UTF-16. */
export function readDocument(file: string): Document | undefined {
  const bytes = readFileSync(file);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  const [document] = parseAllDocuments(new TextDecoder(encoding).decode(bytes), {
    merge: true,
    uniqueKeys: false,
    logLevel: 'error',
  });
  // The error's own message quotes the file, which holds credentials.
  const error = document?.errors[0];
  if (error) throw new InputError(`kubeconfig ${file}, line ${error.linePos?.[0].line}: invalid YAML`);
  return document;
}

function readValue(file: string, isRequired: boolean): unknown {
  try {
    return readDocument(file)?.toJS();
  } catch (error) {
    if (error instanceof InputError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' && !isRequired) return undefined;
    const fault = code === 'ENOENT' ? 'no such file' : code ? `cannot be read (${code})` : 'invalid YAML';
    throw new InputError(`kubeconfig ${file}: ${fault}`);
  }
}
