import { z } from 'zod';
import type { PlanRequest } from '../planner/state/types.js';
import { InputError } from '../util/errors.js';
import { nameOfFile, readDocuments } from './documents.js';

const name = z.string().min(1);
const previousSchema = z.object({
  release: z.array(name),
  activate: z.array(name).default([]),
  buy: z
    .array(z.object({ name, offer: name, zone: z.string().default(''), hourlyCost: z.number().default(0) }))
    .optional(),
  moves: z.array(z.object({ namespace: name, pod: name, uid: z.string().default(''), from: name, to: name })),
});

/** Reads what `stowage plan -o json` wrote. */
export async function readPreviousPlan(path: string): Promise<PlanRequest['previous']> {
  const documents = await readDocuments(path);
  const parsed = previousSchema.safeParse(documents[0]);
  if (parsed.success && documents.length === 1) return parsed.data;
  const issue = parsed.error?.issues[0];
  const fault = issue?.path.length ? `${z.core.toDotPath(issue.path)}: ${issue.message}` : 'expected one object';
  throw new InputError(`${nameOfFile(path)}: not a plan from "stowage plan -o json": ${fault}`);
}
