// Runs inside the network namespace: boots the guests, installs the chart, and moves pods under traffic.
import { once } from 'node:events';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Release } from '../chart/release.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { isReady } from '../control-plane/kubelets.js';
import { until } from '../control-plane/processes.js';
import { isParked } from '../control-plane/witness.js';
import { APPS, policy } from '../control-plane/workloads.js';
import { boot, GUESTS, HOST, makeNetwork } from './guests.js';
import { BUSYBOX, OPERATOR } from './images.js';
import { say } from './shell.js';
import { underTraffic } from './traffic.js';

const { system, images, rounds, logs } = JSON.parse(process.argv[2]);
const [LEAVING, STAYING] = GUESTS.map(({ name }) => name);
const PATIENCE_MS = 20 * 60_000;
const IDLE_MS = 120_000;
/** Lets kube-proxy catch up, so that each failure counts against what caused it. */
const SETTLE_MS = 10_000;
const SERVICES = {
  single: { replicas: 1 },
  pair: { replicas: 2 },
  'single-prestop': { replicas: 1, lifecycle: { preStop: { sleep: { seconds: 10 } } } },
  'single-other': { replicas: 1 },
};

makeNetwork();
const plane = await ControlPlane.start({
  address: HOST,
  controllers: ['root-ca-cert-publisher'],
  apiServerFlags: { 'endpoint-reconciler-type': 'lease', 'kubelet-preferred-address-types': 'InternalIP' },
});
const { client } = plane;
const kubectl = (...args) => plane.run('kubectl', args);
const eventually = (what, check) => until(what, async () => (await check()) || sleep(1000), PATIENCE_MS);
const pods = (namespace = APPS) => client.list('Pod', { namespace });

/** The server exits at once on SIGTERM, so that it hides no race. */
async function createService(name, { replicas, lifecycle }) {
  const [metadata, labels] = [{ name, namespace: APPS }, { app: name }];
  const container = {
    name: 'web',
    image: BUSYBOX,
    command: ['sh', '-c', 'trap "exit 0" TERM; httpd -f -h /www & wait'],
    resources: { requests: { cpu: '50m', memory: '16Mi' } },
    readinessProbe: { tcpSocket: { port: 80 }, periodSeconds: 2, timeoutSeconds: 20 },
    lifecycle,
  };
  const template = { metadata: { labels }, spec: { containers: [container], automountServiceAccountToken: false } };
  await client.create({
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata,
    spec: { replicas, selector: { matchLabels: labels }, template },
  });
  const service = { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector: labels, ports: [{ port: 80 }] } };
  return (await client.create(service)).spec.clusterIP;
}

async function untilAllOn(node) {
  const wanted = Object.values(SERVICES).reduce((sum, { replicas }) => sum + replicas, 0);
  await eventually(`all pods are Ready on ${node}`, async () => {
    const all = await pods();
    return (
      all.length === wanted &&
      all.every((pod) => pod.spec.nodeName === node && isReady(pod) && !pod.metadata.deletionTimestamp)
    );
  });
  await sleep(SETTLE_MS);
}

/** Never resolves. */
async function runGuest(guest) {
  await once(boot(plane, system, guest, guest.name === STAYING ? Object.values(images) : [images.busybox]), 'exit');
  throw new Error(`Guest ${guest.name} has stopped. Its console is in ${guest.name}.log.`);
}

async function untilNodesAreReady() {
  await eventually(
    'both nodes are Ready',
    async () => (await client.list('Node')).filter(isReady).length === GUESTS.length,
  );
  say('Both nodes are Ready.');
}

async function installOperator() {
  await new Release(plane, 'stowage', 'stowage').deploy({
    image: OPERATOR,
    nodeSelector: { 'kubernetes.io/hostname': STAYING },
  });
  await eventually("the operator's pods are Ready", async () => (await pods('stowage')).filter(isReady).length === 2);
  const restarts = (await pods('stowage')).map(({ status }) => status.containerStatuses[0].restartCount);
  if (restarts.some(Boolean))
    throw new Error(`The operator's containers were restarted: ${restarts.join(' and ')} times.`);
  say("Both of the operator's pods are Ready, without a restart.");
  // Under emulation, a standby takes CPU that kube-proxy needs.
  await kubectl('scale', 'deployment', '--namespace', 'stowage', '--all', '--replicas', '1');
  await eventually('the standby has gone', async () => (await pods('stowage')).length === 1);
}

/** The policy exists only meanwhile, so that the operator has no hand in the other methods. */
async function consolidate() {
  await client.create(policy({ profile: 'Balanced', interval: '10s' }));
  await eventually('the node is parked', async () => isParked(await client.get('Node', { name: LEAVING })));
  await untilAllOn(STAYING);
  const { conditions } = (await client.get('ConsolidationPolicy', { name: 'default' })).status;
  const steering = conditions.find(({ type }) => type === 'Steering');
  if (steering.status !== 'True') throw new Error(`The API server does not reach the webhook: ${steering.message}`);
  await client.delete('ConsolidationPolicy', { name: 'default' });
  await eventually(
    'the node is given back',
    async () => !(await client.get('Node', { name: LEAVING })).spec.unschedulable,
  );
}

async function restartOnto(node, other) {
  await kubectl('cordon', other);
  await kubectl('rollout', 'restart', 'deployment', '--namespace', APPS);
  await untilAllOn(node);
  await kubectl('uncordon', other);
}

async function drain() {
  await kubectl('drain', LEAVING);
  await untilAllOn(STAYING);
}

async function measure() {
  await untilNodesAreReady();
  await installOperator();
  await client.createNamespace(APPS);
  await kubectl('cordon', STAYING);
  const addresses = {};
  for (const [name, options] of Object.entries(SERVICES)) addresses[name] = await createService(name, options);
  await untilAllOn(LEAVING);
  await kubectl('uncordon', STAYING);

  const results = {};
  const count = async (method, work) => {
    const before = new Set((await pods()).map(({ metadata }) => metadata.uid));
    const answers = await underTraffic(addresses, work, join(logs, 'lost-requests.log'));
    results[method] ??= { moves: 0, answers: {} };
    const total = results[method];
    total.moves += (await pods()).filter(({ metadata }) => !before.has(metadata.uid)).length;
    for (const [name, list] of Object.entries(answers)) total.answers[name] = [...(total.answers[name] ?? []), ...list];
    say(`${method}: ${lostOf(Object.values(answers).flat())} requests lost`);
  };
  await count('idle', () => sleep(IDLE_MS));
  for (let round = 0; round < rounds; round++) {
    await count('Stowage', consolidate);
    await count('kubectl rollout restart', () => restartOnto(LEAVING, STAYING));
  }
  await count('kubectl drain', drain);
  return results;
}

function lostOf(answers) {
  return `${answers.filter((ok) => !ok).length} of ${answers.length}`;
}

try {
  const results = await Promise.race([...GUESTS.map(runGuest), measure()]);
  const row = ({ moves, answers }) => ({
    moves,
    ...Object.fromEntries(Object.entries(answers).map(([name, list]) => [name, lostOf(list)])),
  });
  console.log('Requests lost, by Service:');
  console.table(Object.fromEntries(Object.entries(results).map(([method, result]) => [method, row(result)])));
  // A server that exits at once races with kube-proxy, whatever ends its pod.
  const lostIn = ({ answers }) => Object.values(answers).flatMap((list) => list.filter((ok) => !ok)).length;
  const isNoWorse = lostIn(results.Stowage) <= lostIn(results['kubectl rollout restart']);
  process.exitCode = isNoWorse && results.Stowage.answers['single-prestop'].every(Boolean) ? 0 : 1;
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  const reports = {
    objects: ['get', 'pods,events', '-A', '-o', 'wide'],
    operator: ['logs', '-n', 'stowage', '-l', 'app.kubernetes.io/name=stowage', '--tail=-1'],
  };
  for (const [name, args] of Object.entries(reports)) plane.write(`${name}.log`, await kubectl(...args).catch(String));
  cpSync(plane.dir, logs, { recursive: true, filter: (path) => path === plane.dir || path.endsWith('.log') });
  say(`The logs are in ${logs}.`);
  process.exit();
}
