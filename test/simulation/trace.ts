import { isDraining, isLive, isServing, markOn, nameOf, podsOn } from './view.js';

export function clockTime(ms) {
  return new Date(ms).toISOString().slice(11, 22);
}

function describePod(pod) {
  if (!isLive(pod)) return 'terminating';
  if (pod.spec.nodeName) return `${isServing(pod) ? 'Ready' : 'not Ready'} on ${pod.spec.nodeName}`;
  return pod.spec.schedulingGates?.length ? 'gated' : (pod.status.conditions?.[0].reason ?? 'Pending');
}

function describeNode(node) {
  if (!node.spec.unschedulable) return 'open';
  return isDraining(node) ? 'draining' : markOn(node, 'parked') ? 'parked' : 'cordoned';
}

function describePolicy({ status: { conditions = [], commands = [], backoffs = [] } = {} }) {
  const { reason, message } = conditions.find(({ type }) => type === 'Draining') ?? {};
  return [
    `${reason}: ${message}`,
    ...commands.map(({ id, nodes }) => `[${id}: ${nodes.map(({ name, phase }) => `${name} ${phase}`).join(', ')}]`),
    ...backoffs.map(
      ({ subject, failures, until }) => `[${subject} failed ${failures}, waits until ${until.slice(11, 19)}]`,
    ),
  ].join(' ');
}

const DESCRIBERS = { Pod: describePod, Node: describeNode, ConsolidationPolicy: describePolicy };

export function describeCluster(cluster) {
  const line = (node) => {
    const pods = podsOn(cluster, nameOf(node)).map(
      (pod) =>
        `${nameOf(pod)}(${pod.spec.containers[0].resources.requests.cpu}${isServing(pod) ? '' : `, ${describePod(pod)}`})`,
    );
    return `${nameOf(node)}, ${node.status.allocatable.cpu} CPUs, ${describeNode(node)}: ${pods.join(' ')}`;
  };
  const budgets = cluster
    .all('PodDisruptionBudget')
    .map(({ metadata, spec: { selector, ...limit } }) => `${metadata.name} ${JSON.stringify(limit)}`);
  return [...cluster.all('Node').map(line), `budgets: ${budgets.join(', ')}`];
}

/** Tells `print` what happens in a world. A request that goes on failing is told once a minute. */
export function trace(world, print) {
  const { cluster, scenario } = world;
  const tell = (who, text) => print(`${clockTime(world.time)} ${who.padEnd(9)} ${text}`);
  const failedAt = new Map();
  world.on('note', (note) => tell('TROUBLE', note));
  world.on('restart', () => tell('operator', 'a new leader takes over'));
  world.on('violation', ({ check, message }) => tell('VIOLATION', `${check}: ${message}`));
  world.on('passed', () => {
    for (const { name, reason, message } of scenario.events.splice(0)) tell('event', `${name} ${reason}: ${message}`);
  });
  cluster.on('write', ({ verb, name, error }) => {
    if (verb !== 'saveStatus') tell('operator', `${verb} ${name}${error ? ', and the answer is lost' : ''}`);
  });
  cluster.on('failure', ({ verb, name, error }) => {
    const text = `${verb} ${name} fails: ${error.message}`;
    if (world.time - failedAt.get(text) < 60_000) return;
    failedAt.set(text, world.time);
    tell('operator', text);
  });
  cluster.on('change', (before, after) => {
    const { kind, metadata } = after ?? before;
    const [was, is] = [before, after].map((object) => (object ? DESCRIBERS[kind]?.(object) : 'gone'));
    if (kind in DESCRIBERS && was !== is)
      tell(kind === 'ConsolidationPolicy' ? 'status' : 'cluster', `${metadata.name} ${is}`);
  });
}
