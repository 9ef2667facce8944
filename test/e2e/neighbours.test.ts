import { expect, it } from 'vitest';
import { nodeNames, OPT_OUT } from '../control-plane/clusters.js';
import { readyStatus } from '../control-plane/kubelets.js';
import { useTestbed } from '../control-plane/suite.js';
import { app, node, podSpec } from '../control-plane/workloads.js';

const bed = useTestbed();
const names = (nodes) => nodes.map(({ metadata }) => metadata.name).sort();
const marksOn = (witness) =>
  witness.nodes
    .flatMap(({ metadata }) => Object.keys(metadata.annotations))
    .filter((key) => /parked|draining|held|keep/.test(key));

/** node-0 stays, and the others, dearer in turn, are empty and get parked. */
async function parkEmptyNodes(spec, { moreNodes = [], ...operatorOptions } = {}) {
  const nodes = nodeNames(4).map((name, index) => node(name, { hourly: (index + 1) / 10 }));
  const apps = [app('web', { on: ['node-0', 'node-0'], spec: podSpec('2'), annotations: OPT_OUT })];
  const witness = await bed.deploy({ nodes: [...nodes, ...moreNodes], apps });
  const operator = await bed.startOperator(operatorOptions);
  await bed.applyPolicy(spec);
  await bed.until('three nodes are parked', () => witness.parked.length === 3);
  return { witness, operator };
}

it("respects a person's uncordon, and reports removed cost apart from parked", async () => {
  const { witness, operator } = await parkEmptyNodes();
  await bed.plane.run('kubectl', ['uncordon', 'node-1']);
  await bed.client.delete('Node', { name: 'node-3' });
  await bed.until('the removal is counted', async () => (await operator.metric('stowage_removed_hourly_cost')) === 0.4);
  await bed.rounds(3);
  expect(names(witness.cordoned)).toEqual(['node-2']);
  expect(await bed.status()).toMatchObject({
    cost: { parked: 0.3, current: 0.3 },
    removed: { nodes: 1, hourlyCost: 0.4 },
  });
});

it('wakes the cheapest parked node that is powered on', async () => {
  const { witness } = await parkEmptyNodes({ interval: '1h' });
  await bed.client.patch('Node', { name: 'node-1' }, { status: readyStatus(false) }, 'status');
  await bed.client.patch('Deployment', { namespace: 'apps', name: 'web' }, { spec: { replicas: 3 } });
  await bed.until('the new replica is Ready', () => witness.pods.length === 3 && witness.allReady);
  expect(witness.uncordoned).toEqual(new Set(['node-2']));
});

it('uncordons a parked node that nobody removes, when asked to', async () => {
  const { witness } = await parkEmptyNodes();
  await bed.editPolicy({ parking: { uncordonAfter: '1s' } });
  await bed.until('the nodes are back', () => witness.cordoned.length === 0);
  await bed.rounds(2);
  expect(witness.cordoned).toEqual([]);
});

it("leaves other tools' nodes alone, and on deletion lifts no cordon but its own", async () => {
  const moreNodes = [
    node('upgrading', { spec: { unschedulable: true } }),
    node('leaving', { spec: { taints: [{ key: 'ToBeDeletedByClusterAutoscaler', effect: 'NoSchedule' }] } }),
  ];
  const { witness, operator } = await parkEmptyNodes({}, { moreNodes });
  expect(names(witness.parked)).toEqual(['node-1', 'node-2', 'node-3']);
  await operator.stop();
  await bed.plane.run('kubectl', ['uncordon', 'node-1']);
  await bed.plane.run('kubectl', ['cordon', 'node-1']);
  await bed.client.delete('ConsolidationPolicy', { name: 'default' });
  await bed.startOperator();
  await bed.until('no node is parked', () => witness.parked.length === 0);
  expect(names(witness.cordoned)).toEqual(['node-1', 'upgrading']);
});

it('gives its nodes back when the policy returns to Recommend mode', async () => {
  const { witness } = await parkEmptyNodes();
  await bed.editPolicy({ mode: 'Recommend' });
  await bed.until('the nodes are back', () => witness.cordoned.length === 0);
  expect(marksOn(witness)).toEqual([]);
});

it.each(['running', 'stopped'])('gives everything back on `stowage reset`, with the operator %s', async (state) => {
  const { witness, operator } = await parkEmptyNodes(
    {},
    { moreNodes: [node('upgrading', { spec: { unschedulable: true } })] },
  );
  if (state === 'stopped') await operator.stop('SIGKILL');
  expect(await bed.plane.stowage(['reset', '--dry-run'])).toContain('would uncordon node node-1');
  expect(witness.parked).toHaveLength(3);

  expect(await bed.plane.stowage(['reset'])).toContain('suspend policy default');
  await bed.until('only the foreign cordon is left', () => witness.cordoned.length === 1);
  expect(names(witness.cordoned)).toEqual(['upgrading']);
  expect(marksOn(witness)).toEqual([]);
  expect((await bed.client.get('MutatingWebhookConfiguration', { name: 'stowage-steering' })).webhooks).toBeUndefined();
});
