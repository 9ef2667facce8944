import { isDeepStrictEqual } from 'node:util';
import { POLICY_KIND } from '../api/names.js';
import { defaultPolicy, type Policy, parsePolicy } from '../policy/policy.js';
import { governedElsewhere } from '../policy/precedence.js';
import { readStoredPolicy } from '../policy/stored.js';
import { SnapshotBuilder } from '../snapshot/build.js';
import { Field, isRecord } from '../snapshot/field.js';
import type { Node } from '../snapshot/types.js';
import { InputError } from '../util/errors.js';
import { someOf } from '../util/text.js';
import { nameOfFile, readDocuments } from './documents.js';

export interface PolicyChoice {
  policy: Policy;
  /** The nodes that the other policies govern. */
  governedElsewhere: Map<string, string>;
  warnings: string[];
}

/** The ConsolidationPolicy objects in a file, each checked. */
export async function readPolicyFile(path: string): Promise<unknown[]> {
  const documents = await readDocuments(path);
  try {
    const builder = new SnapshotBuilder();
    builder.add(documents);
    const kindless = documents.filter((document) => isRecord(document) && !document.kind && !document.items);
    const policies = builder.policies.length > 0 ? builder.policies : kindless;
    if (policies.length === 0) throw new InputError(`holds no ${POLICY_KIND}`);
    for (const policy of policies) parsePolicy(policy);
    return policies;
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${nameOfFile(path)}: ${error.message}`) : error;
  }
}

/**
 * The policy to plan for: the one named, else the one that governs `node`, else `default`, else the first valid one by name.
 * With no objects, the defaults apply.
 */
export function choosePolicy(
  objects: readonly unknown[],
  nodes: readonly Node[],
  wanted: { name?: string; node?: string } = {},
): PolicyChoice {
  const byName = indexByName(objects);
  const names = [...byName.keys()].sort();
  if (wanted.name !== undefined && !byName.has(wanted.name)) {
    const found = names.length > 0 ? `there is ${someOf(names, 10)}` : 'there is none';
    throw new InputError(`no ${POLICY_KIND} is named ${wanted.name}; ${found}`);
  }
  if (names.length === 0) return { policy: defaultPolicy(), governedElsewhere: new Map(), warnings: [] };

  const others = (name: string) => governedElsewhere(name, [...byName.values()], nodes);
  const invalid = names.filter((name) => readStoredPolicy(byName.get(name)).fault);
  const usual = byName.has('default') ? 'default' : (names.find((name) => !invalid.includes(name)) ?? names[0]);
  const name = wanted.name ?? others(usual).get(wanted.node ?? '') ?? usual;
  const rest = names.filter((other) => other !== name && !invalid.includes(other));
  const isGuess = rest.length > 0 && wanted.name === undefined && wanted.node === undefined;
  return {
    policy: parsePolicy(byName.get(name)),
    governedElsewhere: others(name),
    warnings: [
      ...(isGuess ? [`This plan is for policy ${name}. Use --policy-name to plan for ${someOf(rest, 10)}.`] : []),
      ...invalid.map((other) => `Cannot read ${readStoredPolicy(byName.get(other)).fault}. It governs no node.`),
    ],
  };
}

function indexByName(objects: readonly unknown[]): Map<string, unknown> {
  const byName = new Map<string, unknown>();
  for (const object of objects) {
    const name = Field.root(object, POLICY_KIND).get('metadata').get('name').requiredText();
    if (byName.has(name) && !isDeepStrictEqual(parsePolicy(byName.get(name)), parsePolicy(object))) {
      throw new InputError(`${POLICY_KIND} ${name}: the input holds two that differ; pass one with --policy`);
    }
    byName.set(name, object);
  }
  return byName;
}
