import { admitPending } from '../../src/planner/pending.js';
import { prepareRequest } from '../../src/planner/prepare.js';
import { staysOn } from '../../src/planner/state/draft.js';
import { surveyCluster } from '../../src/planner/state/survey.js';
import { verify } from '../../src/planner/verify/verify.js';

const EPSILON = 1e-9;

/** Every way to take one option from each list. */
function product(lists) {
  return lists.reduce(
    (choices, options) => choices.flatMap((chosen) => options.map((option) => [...chosen, option])),
    [[]],
  );
}

function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((item, n) => permutations(items.toSpliced(n, 1)).map((rest) => [item, ...rest]));
}

function subsets(items) {
  return product(items.map((item) => [[], [item]])).map((parts) => new Set(parts.flat()));
}

/** Copies of an offer are alike, so the second is bought only with the first. */
function buysCopiesInOrder(chosen) {
  const names = [...chosen].flatMap(({ purchase }) => purchase?.name ?? []);
  return names.every((name) => name.endsWith('-1') || names.includes(name.replace(/\d+$/, (number) => number - 1)));
}

function* allDrafts(cluster, ceiling) {
  const { hosts, spec } = cluster;
  const { incoming } = cluster.pending;
  const parked = hosts.filter(({ state, usable }) => state === 'parked' && usable);
  for (const [release, activate] of product([
    subsets(hosts.filter((host) => cluster.isReleasable(host))),
    subsets(parked).filter(buysCopiesInOrder),
  ])) {
    // The moves only add to this.
    const targets = hosts.filter((host) => staysOn({ release, activate }, host));
    if (targets.reduce((sum, { price }) => sum + price.hourly, 0) >= ceiling) continue;
    const choices = hosts.flatMap((from) => {
      const free = release.has(from) || spec.allow.movesBetweenKeptNodes;
      return [...from.movable.keys()].map((pod) => (free ? targets : [from]).map((to) => ({ pod, from, to })));
    });
    for (const steps of product([...choices, ...incoming.map((pod) => targets.map((to) => ({ pod, to })))])) {
      const moves = steps.filter(({ from, to }) => from && from !== to);
      if ([...activate].some((host) => host.purchase && !moves.some(({ to }) => to === host))) continue;
      yield { release, activate, moves, placements: steps.filter(({ from }) => !from) };
    }
  }
}

/** Whether the verifier accepts the draft with its moves in some order that keeps the first `settled` in place. */
function hasOrder(cluster, draft, settled = 0) {
  const { moves } = draft;
  const violations = verify(cluster, draft);
  if (violations.length === 0) return true;
  // Only the check of a move itself depends on their order.
  const isFinal = ({ step, rule }) => rule || !moves.slice(settled).includes(step);
  if (violations.some(isFinal)) return false;
  const [done, rest] = [moves.slice(0, settled), moves.slice(settled)];
  return rest.some((move, n) =>
    hasOrder(cluster, { ...draft, moves: [...done, move, ...rest.toSpliced(n, 1)] }, settled + 1),
  );
}

/** The lowest objective under `ceiling` of any draft that the verifier accepts in some order. */
export function cheapestBelow(request, ceiling) {
  const { request: prepared, nominations } = prepareRequest(request);
  const { snapshot } = prepared;
  const { cluster } = admitPending(surveyCluster(prepared), nominations);
  const passes = (draft) =>
    permutations(draft.placements).some((placements) => hasOrder(cluster, { ...draft, placements }));
  // A draft that overfills a node in the end fails in every order.
  const fits = ({ moves, placements }) =>
    [...moves, ...placements].every(({ to }) => {
      const cpu = (pods) => pods.reduce((sum, { requests }) => sum + requests.cpu, 0);
      const arriving = [...moves, ...placements].filter((step) => step.to === to).map(({ pod }) => pod);
      const staying = snapshot.pods.filter(
        (pod) => pod.nodeName === to.name && !moves.some((move) => move.pod === pod),
      );
      return cpu(arriving) + cpu(staying) <= to.node.allocatable.cpu;
    });
  return [...allDrafts(cluster, ceiling)]
    .map((draft) => ({ draft, objective: cluster.objectiveOf(draft) }))
    .filter(({ objective }) => objective < ceiling - EPSILON)
    .sort((a, b) => a.objective - b.objective)
    .find(({ draft }) => fits(draft) && passes(draft))?.objective;
}
