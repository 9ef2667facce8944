// What happens to some services over time. Sizes are millicores and MiB.
import { z } from 'zod';
import { nameOfFile, readDocuments } from '../../src/input/documents.js';
import { InputError } from '../../src/util/errors.js';

export const ZONES = ['zone-a', 'zone-b', 'zone-c'];

const count = z.int().min(0);
const sized = z.strictObject({
  name: z.string().regex(/^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$/, 'must be a DNS label of at most 40 characters'),
  cpu: count,
  memory: count,
});
const service = sized.extend({
  replicas: count,
  /** No two replicas share a node. */
  apart: z.boolean().optional(),
  zone: z.enum(ZONES).optional(),
  /** Its pods opt out of disruption. */
  pinned: z.boolean().optional(),
});
const event = z
  .strictObject({ second: count, service: z.string(), replicas: count.optional(), rollout: z.literal(true).optional() })
  .refine(({ replicas, rollout }) => replicas !== undefined || rollout, 'needs replicas or rollout');

const timelineSchema = z
  .strictObject({
    seconds: z.int().min(1),
    daemons: z.array(sized).default([]),
    services: z.array(service).min(1),
    events: z.array(event).default([]),
  })
  .superRefine((timeline, context) => {
    const refuse = (message, ...path) => context.addIssue({ code: 'custom', message, path });
    const names = new Set();
    for (const list of ['daemons', 'services']) {
      for (const [index, { name }] of timeline[list].entries()) {
        if (names.has(name)) refuse(`${name} is taken`, list, index, 'name');
        names.add(name);
      }
    }
    const services = new Set(timeline.services.map(({ name }) => name));
    for (const [index, { service }] of timeline.events.entries())
      if (!services.has(service)) refuse(`no service is named ${service}`, 'events', index, 'service');
  });

/** The one document in a file. Throws an InputError that names the file and the field. */
export async function readValid(path, schema) {
  const documents = await readDocuments(path);
  if (documents.length !== 1) throw new InputError(`${nameOfFile(path)}: must hold one document`);
  const { data, error } = schema.safeParse(documents[0]);
  if (!error) return data;
  const [issue] = error.issues;
  throw new InputError([nameOfFile(path), z.core.toDotPath(issue.path), issue.message].filter(Boolean).join(': '));
}

/** The events come in order of time. */
export async function readTimeline(path) {
  const timeline = await readValid(path, timelineSchema);
  return lasting({ ...timeline, events: timeline.events.toSorted((a, b) => a.second - b.second) }, timeline.seconds);
}

/** The same timeline, cut short or followed by a time in which nothing happens. */
export function lasting(timeline, seconds) {
  return { ...timeline, seconds, events: timeline.events.filter(({ second }) => second < seconds) };
}

/** Each stretch of time between events, as its `seconds` and the `services` with the replicas that they then want. */
export function* stretchesOf({ seconds, services, events }) {
  const current = new Map(services.map((each) => [each.name, each]));
  let since = 0;
  for (const { second, service, replicas } of [...events, { second: seconds }]) {
    if (second > since) yield { seconds: second - since, services: [...current.values()] };
    since = second;
    if (replicas !== undefined) current.set(service, { ...current.get(service), replicas });
  }
}
