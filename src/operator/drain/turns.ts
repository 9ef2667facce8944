import { isRefusal } from '../../kube/api-error.js';
import { isDaemon } from '../../scheduling/protection.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import type { Node } from '../../snapshot/types.js';
import { forEachDespiteErrors, messageOf } from '../../util/errors.js';
import type { Agenda } from './agenda.js';
import { dropNode, failNode } from './ending.js';
import { heldNodes, isSteering, movesInFlight, type Pass, uncordon } from './pass.js';
import { checkSource, dryRunNode } from './safety.js';
import { batchSize } from './selection.js';
import { situationOf } from './situation.js';

/** For each node being drained, the next is cordoned too, so that no pod lands on it at the last moment. */
const CORDONS_PER_DRAIN = 2;
/** These two bound the work of a pass. */
const MAX_CORDONS = 20;
const MAX_DRY_RUNS = 3;
/** A node whose dry run failed is tried again after this long. */
const RETRY_MS = 5000;
/** A node that has been blocked for this long lets one that is ready go ahead. */
const YIELD_AFTER_MS = 15_000;

export function isEmpty({ cache }: Pass, nodeName: string): boolean {
  return cache.podsOn(nodeName).every(isDaemon);
}

/** The drain's nodes, in the order of their turns. */
export function nodesOf(pass: Pass): { draining: Node[]; queued: Node[] } {
  const nodes = (pass.record.status.drain?.nodes ?? []).flatMap((name) => pass.cache.node(name) ?? []);
  const isDraining = (node: Node): boolean => holdOn(node)?.state === 'draining';
  return { draining: nodes.filter(isDraining), queued: nodes.filter((node) => !isDraining(node)) };
}

/** Brings the drain's list of nodes in line with what others have done to them. */
export function reviewNodes(pass: Pass): void {
  const { cache, policy, governorOf, record } = pass;
  // A drain that an earlier release began has no list, and cordoned all its nodes at the start.
  const names = record.status.drain?.nodes ?? heldNodes(pass, 'draining').map(({ name }) => name);
  const isOurs = (name: string): boolean => {
    const node = cache.node(name);
    if (!node || governorOf.get(name) !== policy.name) return false;
    const hold = holdOn(node);
    // A parked node is in the plan when pods have come back to it.
    return hold ? hold.state === 'draining' || !isEmpty(pass, name) : !node.cordoned && !markOn(node);
  };
  record.nodesLeft(names.filter(isOurs));
}

/**
 * Cordons the nodes whose turn it is. Room that we hide makes the scheduler preempt and autoscalers buy, so with
 * steering the others stay open. Without it they all close, or replacements would land on them.
 */
export async function takeTurns(pass: Pass, agenda: Agenda): Promise<void> {
  if (!isSteering(pass)) return cordonBatch(pass, agenda);
  const { draining, queued } = nodesOf(pass);
  const occupied = draining.filter(({ name }) => !isEmpty(pass, name));
  const idle = occupied.filter(({ name }) => isIdle(pass, name));
  const free = CORDONS_PER_DRAIN * pass.spec.limits.concurrentDrains - occupied.length;
  if (free < 0) {
    const surplus = idle.slice(free).slice(0, MAX_CORDONS);
    return forEachDespiteErrors(surplus, (node) => uncordon(pass, node, 'It stays open until its turn comes.'));
  }
  const empty = queued.filter(({ name }) => isEmpty(pass, name));
  await forEachDespiteErrors(empty.slice(0, MAX_CORDONS), (node) => cordonIfAllowed(pass, agenda, node));

  const isStuck = ({ name }: Node): boolean =>
    pass.now - (agenda.notesOn(name).blockedSince ?? pass.now) > YIELD_AFTER_MS;
  const stuck = free === 0 ? idle.find(isStuck) : undefined;
  if (free === 0 && !stuck) return;
  const next = await nextInTurn(
    pass,
    agenda,
    queued.filter(({ name }) => !isEmpty(pass, name)),
  );
  if (!next || (stuck && !next.isReady)) return;
  if (stuck) {
    const notes = agenda.notesOn(stuck.name);
    await uncordon(pass, stuck, `It lets other nodes go first. ${notes.waitingFor}`);
    Object.assign(notes, { blockedSince: undefined, passedDryRun: false, refusedAt: pass.now });
    pass.record.nodesLeft(
      [...draining, ...queued]
        .filter((node) => node !== stuck)
        .concat(stuck)
        .map(({ name }) => name),
    );
  }
  await cordon(pass, agenda, next.node);
}

/** No pod of the node is on its way out, so uncordoning it interrupts nothing. */
export function isIdle(pass: Pass, nodeName: string): boolean {
  const residents = pass.cache.podsOn(nodeName).filter((pod) => !isDaemon(pod));
  return residents.some((pod) => !pod.terminating) && !movesInFlight(pass).some(({ from }) => from === nodeName);
}

async function cordonBatch(pass: Pass, agenda: Agenda): Promise<void> {
  const { draining, queued } = nodesOf(pass);
  const occupied = [...draining, ...queued].filter(({ name }) => !isEmpty(pass, name));
  const surplus = occupied.slice(batchSize(pass)).filter(({ name }) => isIdle(pass, name));
  await forEachDespiteErrors(surplus, ({ name }) => dropNode(pass, name, 'It waits for a later batch.'));
  await forEachDespiteErrors(nodesOf(pass).queued.slice(0, MAX_CORDONS), (node) => cordonIfAllowed(pass, agenda, node));
}

/**
 * The first node that could be emptied now. Once all have been tried in vain, it is the first of them all the same:
 * its cordon stops new pods from coming, so that waiting or planning again can get somewhere.
 */
async function nextInTurn(
  pass: Pass,
  agenda: Agenda,
  queued: readonly Node[],
): Promise<{ node: Node; isReady: boolean } | undefined> {
  const refusedAt = ({ name }: Node): number => agenda.notesOn(name).refusedAt ?? 0;
  const supplied = queued.filter(({ name }) => agenda.isSupplied(name));
  const due = supplied
    .filter((node) => pass.now - refusedAt(node) > RETRY_MS)
    .sort((a, b) => refusedAt(a) - refusedAt(b));
  for (const node of due.slice(0, MAX_DRY_RUNS)) {
    const objection = dryRunNode(situationOf(pass, node.name, agenda.stepsFor([node.name])), node.name);
    if (!objection) return { node, isReady: true };
    agenda.notesOn(node.name).refusedAt = pass.now;
    if (objection.kind !== 'keepNode') continue;
    await dropNode(pass, node.name, objection.message);
    return undefined;
  }
  return supplied.length > 0 && queued.every(refusedAt) ? { node: supplied[0], isReady: false } : undefined;
}

function cordonIfAllowed(pass: Pass, agenda: Agenda, node: Node): Promise<void> {
  const objection = checkSource(node, pass.now);
  return objection ? dropNode(pass, node.name, objection.message) : cordon(pass, agenda, node);
}

async function cordon(pass: Pass, agenda: Agenda, node: Node): Promise<void> {
  const { writer, policy, record, clock } = pass;
  try {
    await writer.cordon(node, policy.name, pass.now);
  } catch (error) {
    if (isRefusal(error)) await failNode(pass, node.name, `Could not cordon it. ${messageOf(error)}`);
    throw error;
  }
  record.cordoned(node);
  const notes = agenda.notesOn(node.name);
  notes.cordonedAt = clock.now();
  // A node that has let others go first keeps its old deadline, so that no drain goes round for ever.
  if (notes.progressAt === undefined) record.progressed();
  notes.progressAt ??= notes.cordonedAt;
}
