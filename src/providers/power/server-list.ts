import { LineCounter, parseDocument } from 'yaml';
import { z } from 'zod';
import { ApiError } from '../../kube/api-error.js';
import type { LiveReader } from '../../kube/live.js';
import { isRecord } from '../../snapshot/field.js';
import type { Clock } from '../../util/clock.js';
import { BmcError, type BmcFinder, type ServerEntry } from './bmc.js';
import { Redfish } from './redfish.js';

const KEY = 'servers.yaml';
const REREAD_MS = 10_000;

/** The file is read as text throughout, so that a password of digits stays as it was typed. */
const entrySchema = z.object({
  node: z.string().min(1),
  url: z.string().refine((url) => /^https?:\/\/[^/@]+(\/|$)/i.test(url) && URL.canParse(url)),
  username: z.string(),
  password: z.string(),
  insecure: z
    .string()
    .regex(/^(true|false)$/i)
    .optional()
    .transform((text) => text?.toLowerCase() === 'true'),
  ca: z.string().optional(),
});

const EXPECTED: Record<string, string> = { url: 'an http or https URL without credentials', insecure: 'true or false' };

/** By node, its entry or what is wrong with that. No message quotes the file, any part of which may be a secret. */
export function parseServerList(text: string): Map<string, ServerEntry | string> {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { schema: 'failsafe', merge: true, prettyErrors: false, lineCounter });
  const [error] = document.errors;
  if (error) throw new BmcError(`${KEY} is not valid YAML at line ${lineCounter.linePos(error.pos[0]).line}`);
  let list: unknown;
  try {
    list = document.toJS({ maxAliasCount: 100_000 });
  } catch {
    throw new BmcError(`${KEY} has an alias that cannot be resolved`);
  }
  if (isRecord(list)) list = list.servers;
  if (!Array.isArray(list)) throw new BmcError(`${KEY} must be a list of servers`);
  const entries = new Map<string, ServerEntry | string>();
  for (const [position, value] of list.entries()) {
    const place = `${KEY}, entry ${position + 1}`;
    if (!isRecord(value) || typeof value.node !== 'string')
      throw new BmcError(`${place}: node must be the name of a Node`);
    const { data, error: fault } = entrySchema.safeParse(value);
    const field = String(fault?.issues[0].path[0]);
    if (entries.has(value.node)) entries.set(value.node, `${place}: an earlier entry is for the same node`);
    else if (!data) entries.set(value.node, `${place}: ${field} must be ${EXPECTED[field] ?? 'text'}`);
    else if (/^http:/i.test(data.url) && !data.insecure)
      entries.set(value.node, `${place}: plain HTTP needs insecure: true`);
    else entries.set(value.node, data);
  }
  return entries;
}

/** `mayAct` is asked just before each change of power. */
export function redfishServers(
  live: Pick<LiveReader, 'secret'>,
  namespace: string,
  clock: Clock,
  mayAct: () => boolean = () => true,
): BmcFinder {
  const lists = new Map<string, { at: number; entries: Promise<ReturnType<typeof parseServerList>> }>();
  const read = async (name: string) => {
    const { data } = await live.secret({ namespace, name });
    if (data?.[KEY] === undefined) throw new BmcError(`it has no key ${KEY}`);
    return parseServerList(Buffer.from(data[KEY], 'base64').toString());
  };
  return async (secret, nodeName) => {
    let list = lists.get(secret);
    if (!list || clock.monotonic() - list.at > REREAD_MS) {
      list = { at: clock.monotonic(), entries: read(secret) };
      lists.set(secret, list);
    }
    const entry = await list.entries.then(
      (entries) => entries.get(nodeName) ?? `${KEY} has no entry for the node`,
      whyUnread,
    );
    if (typeof entry === 'string') throw new BmcError(`Secret ${namespace}/${secret}: ${entry}`);
    return new Redfish(entry, mayAct);
  };
}

function whyUnread(error: unknown): string {
  if (error instanceof BmcError) return error.message;
  if (!(error instanceof ApiError)) return 'it could not be read';
  if (error.code === 403) return "Stowage may not read it, which the chart's powerControl values allow";
  return error.code === 404 ? 'it does not exist' : `the API server answered with status ${error.code}`;
}
