import { afterAll, beforeAll, expect, it } from 'vitest';
import { TEMPLATE_HASH } from '../../src/api/names.js';
import { Simulation } from '../../src/scheduling/simulation.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { Random } from '../../src/solver/random.js';
import { type Client, resourceOf } from '../control-plane/client.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { registerNodes } from '../control-plane/kubelets.js';
import { inParallel, until } from '../control-plane/processes.js';
import { node, pod } from '../support/objects.js';
import { DRIFTS, NAMESPACES, RULES, randomCases } from './differential-cases.js';

// The scheduler tries a pod's nominated node first, and binds it there exactly when every filter passes.
// So each pod is created behind a gate, nominated to the node in question, and let go.

const SEED = Number(process.env.STOWAGE_DIFFERENTIAL_SEED ?? 1);
const CASES = 810;
const KINDS = ['Node', 'Pod', 'Namespace', 'PersistentVolumeClaim', 'PersistentVolume', 'CSINode', 'VolumeAttachment'];
/** The only rules in which Stowage asks more than the scheduler. docs/how-it-works.md says why. */
const CAUTIOUS_REASONS = [
  'PodAffinity',
  'PodAntiAffinity',
  'SharedVolume',
  'Taint',
  'TemplateChanged',
  'TopologySpread',
  'VolumeDriver',
];

let plane: ControlPlane;
let client: Client;

beforeAll(async () => {
  plane = await ControlPlane.start();
  client = plane.client;
  for (const [name, labels] of Object.entries(NAMESPACES)) await client.createNamespace(name, labels);
});

afterAll(() => plane?.stop());

function create({ metadata: { uid: _, creationTimestamp: __, ...metadata }, ...object }) {
  return client.create({ ...object, metadata });
}

async function createNominated(object, nominatedNodeName) {
  await create({
    ...object,
    spec: { ...object.spec, nodeName: undefined, schedulingGates: [{ name: 'example.com/hold' }] },
  });
  await client.patch('Pod', object.metadata, { status: { nominatedNodeName } }, 'status');
}

/** No kubelet runs, so the pod stays terminating. */
function terminate({ metadata: { namespace, name } }) {
  return plane.api.send('DELETE', `/api/v1/namespaces/${namespace}/pods/${name}`, {});
}

function predecessorOf({ subject, nodes, drift }) {
  const metadata = { ...subject.metadata, name: `${subject.metadata.name}-old` };
  const spec = { ...structuredClone(subject.spec), nodeName: nodes[1].metadata.name };
  DRIFTS[drift]?.(spec);
  return { ...subject, metadata, spec };
}

/** A real controller would make replacements of its own, so only Stowage is told of one. */
function controllerOf({ id, mode, subject }) {
  const { namespace, labels } = subject.metadata;
  return {
    apiVersion: 'apps/v1',
    kind: mode === 'StatefulSet' ? mode : 'ReplicaSet',
    metadata: { name: id, namespace, uid: id },
    spec: { template: { metadata: { labels }, spec: subject.spec } },
  };
}

async function buildWorld(made) {
  for (const object of made.objects) {
    await create(object);
    if (object.status) await client.patch(object.kind, object.metadata, { status: object.status }, 'status');
  }
  for (const { object, state } of made.bystanders) {
    await (state === 'nominated' ? createNominated(object, object.spec.nodeName) : create(object));
    if (state === 'terminating') await terminate(object);
  }
  await (made.mode === 'Pending'
    ? createNominated(made.subject, made.target.metadata.name)
    : create(predecessorOf(made)));
}

async function untilCordonsAreTaints() {
  const lags = ({ spec }) => spec.unschedulable && !spec.taints?.some(({ key }) => key.endsWith('/unschedulable'));
  await until('every cordon has its taint', async () => !(await client.list('Node')).some(lags));
}

/** What Stowage says of each case, from the objects as the API server holds them. */
async function predict(cases) {
  const lists = KINDS.map(async (kind) => ({
    ...resourceOf(kind),
    kind: `${kind}List`,
    items: await client.list(kind),
  }));
  const snapshot = buildSnapshot([await Promise.all(lists), cases.map(controllerOf)]);
  const simulation = new Simulation(snapshot);
  const pods = new Map(snapshot.pods.map((reduced) => [reduced.name, reduced]));
  return cases.map((made) => {
    const target = made.target.metadata.name;
    if (made.mode === 'Pending') return simulation.whyNot(pods.get(made.subject.metadata.name), target);
    const { apiVersion, kind, metadata } = controllerOf(made);
    const old = { ...pods.get(predecessorOf(made).metadata.name), controller: { apiVersion, kind, ...metadata } };
    return simulation.checkForReplacement(old, false, made.mode === 'Surge' ? 'surge' : 'evict')(target);
  });
}

/** Does what an eviction or a surge, and then the controller would do. */
async function replace(made) {
  const old = predecessorOf(made);
  if (made.mode === 'Surge')
    await client.patch('Pod', old.metadata, { metadata: { labels: { [TEMPLATE_HASH]: null } } });
  else await (made.mode === 'StatefulSet' ? client.delete('Pod', old.metadata) : terminate(old));
  await createNominated(made.subject, made.target.metadata.name);
}

/** Once a last pod has reached a last node, the scheduler has seen all the pods and nodes before them. */
async function untilSchedulerCaughtUp() {
  await registerNodes(client, [node('canary', { labels: { case: 'canary' } })]);
  const canary = await create(pod('canary', undefined, { kind: null, spec: { nodeSelector: { case: 'canary' } } }));
  await until('the canary is bound', async () => (await client.get('Pod', canary.metadata)).spec.nodeName);
}

async function schedule(cases) {
  await inParallel(cases, ({ subject }) => client.patch('Pod', subject.metadata, { spec: { schedulingGates: null } }));
  const isDecided = ({ spec, status }) =>
    spec.nodeName || status.conditions?.some(({ reason }) => reason === 'Unschedulable');
  const subjects = await until(
    'the scheduler has tried every pod',
    async () => {
      const pods = (await client.list('Pod')).filter(({ metadata }) => metadata.name.endsWith('-subject'));
      return pods.every(isDecided) && new Map(pods.map((object) => [object.metadata.name, object]));
    },
    300_000,
  );
  return cases.map(({ subject }) => subjects.get(subject.metadata.name));
}

function countsBy(results, keyOf) {
  const counts = {};
  for (const result of results) counts[keyOf(result)] = (counts[keyOf(result)] ?? 0) + 1;
  return counts;
}

it(`whenever Stowage says that a pod fits a node, the scheduler binds it there (seed ${SEED})`, async () => {
  const cases = randomCases(CASES, new Random(SEED));
  await registerNodes(
    client,
    cases.flatMap(({ nodes }) => nodes),
  );
  await inParallel(cases, buildWorld);
  await untilCordonsAreTaints();
  const causes = await predict(cases);
  await inParallel(
    cases.filter(({ mode }) => mode !== 'Pending'),
    replace,
  );
  await untilSchedulerCaughtUp();
  const results = (await schedule(cases)).map(({ spec, status }, n) => {
    const { id, focus, mode, drift, target } = cases[n];
    const bound = spec.nodeName === target.metadata.name;
    return { id, focus, mode, drift, refusal: causes[n]?.reason, bound, scheduler: status.conditions[0].message };
  });

  // An older API server drops the features that nodes declare, and its scheduler asks for none.
  const knowsFeatures = (await client.list('Node')).some(({ status }) => status.declaredFeatures);
  const fitting = results.filter(({ bound, refusal }) => bound && (knowsFeatures || refusal !== 'NodeFeature'));
  const cautious = fitting.filter(({ refusal }) => refusal);
  const byReason = countsBy(cautious, ({ refusal }) => refusal);
  console.log(
    `${CASES} cases: the scheduler bound ${fitting.length}, of which Stowage refused ${cautious.length}`,
    `(${((100 * cautious.length) / fitting.length).toFixed(1)}%): ${JSON.stringify(byReason)}`,
  );
  expect(results.filter(({ bound, refusal }) => !bound && !refusal)).toEqual([]);
  expect(cautious.filter(({ refusal }) => !CAUTIOUS_REASONS.includes(refusal))).toEqual([]);
  // A template with rules that its pod lacks is refused without a look at the node.
  expect(cautious.filter(({ refusal }) => refusal !== 'TemplateChanged').length / fitting.length).toBeLessThan(0.1);

  // Every rule, kind of move and drift has to show both answers, or agreement on it means nothing.
  const agreed = results.filter(({ bound, refusal }) => bound === !refusal);
  const rules = Object.keys(RULES).filter((rule) => knowsFeatures || rule !== 'nodeFeatures');
  const topics = [...rules, ...Object.keys(DRIFTS), 'Surge'];
  const count = (topic, answer) =>
    agreed.filter(({ focus, mode, drift, bound }) => [focus, mode, drift].includes(topic) && bound === answer).length;
  expect(topics.filter((topic) => count(topic, true) < 3 || count(topic, false) < 3)).toEqual([]);
});
