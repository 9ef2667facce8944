import { expect, it } from 'vitest';
import { NAMESPACE } from '../control-plane/operator.js';
import { useTestbed } from '../control-plane/suite.js';
import { APPS, app, node, podSpec } from '../control-plane/workloads.js';
import { NO_TOPOLOGY_KEY } from '../support/unreadable.js';

const bed = useTestbed();
const FAULT = 'StatefulSet apps/typo: spec.template.spec.topologySpreadConstraints[0].topologyKey is missing';

it('an object that cannot be read keeps its own pods, and stops nothing else', async () => {
  const witness = await bed.deploy({
    nodes: ['a', 'b', 'c', 'd'].map((name) => node(name)),
    apps: [app('typo', { kind: 'StatefulSet', on: ['a', 'b'] }), app('web', { on: ['c', 'd'] })],
  });
  const parked = () => witness.parked.map(({ metadata }) => metadata.name).sort();
  const proxy = await bed.startProxy();
  // Only an older API server would store this.
  proxy.corrupt.statefulsets = ({ spec }) => Object.assign(spec?.template?.spec ?? {}, NO_TOPOLOGY_KEY);
  const operator = await bed.startOperator({ server: proxy.url });
  const timesLogged = () =>
    operator.log.split('\n').filter((line) => line.includes(FAULT) && line.includes('an object cannot be read')).length;
  await bed.applyPolicy({ cooldown: '1h' });
  await bed.untilConsolidated();

  expect(parked()).toEqual(['c', 'd']);
  expect(witness.evictions).toHaveLength(2);
  expect((await bed.status()).plan.warnings[0]).toContain(FAULT);
  expect(timesLogged()).toBe(1);

  await bed.client.patch('StatefulSet', { namespace: APPS, name: 'typo' }, { metadata: { labels: { seen: 'again' } } });
  await bed.until('the watch has brought the new version', () => timesLogged() === 2);
  const big = { namespace: APPS, name: 'big' };
  await bed.client.create({ apiVersion: 'v1', kind: 'Pod', metadata: big, spec: podSpec('3800m') });
  await bed.until('a node is woken for the pod', async () => (await bed.client.get('Pod', big)).spec.nodeName);
  expect(parked()).toHaveLength(1);
  expect((await operator.fetch('/readyz')).status).toBe(200);
  expect(timesLogged()).toBe(2);

  await operator.stop();
  proxy.corrupt.nodes = ({ metadata, spec }) => parked().includes(metadata?.name) && Object.assign(spec, { taints: 1 });
  const connection = ['--kubeconfig', await bed.plane.kubeconfigOf(NAMESPACE, 'stowage', proxy.url)];
  const { warnings } = JSON.parse(await bed.plane.stowage(['plan', '-o', 'json', ...connection]));
  expect(warnings.join()).toContain(FAULT);
  expect(warnings.join()).toContain(`Node ${parked()[0]}: spec.taints must be a list`);
  await bed.plane.stowage(['reset', ...connection]);
  await bed.until('no node is parked', () => parked().length === 0);
});
