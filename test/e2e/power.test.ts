import { expect, it } from 'vitest';
import { isReady } from '../control-plane/kubelets.js';
import { NAMESPACE } from '../control-plane/operator.js';
import { useTestbed } from '../control-plane/suite.js';
import { APPS, app, node, podSpec } from '../control-plane/workloads.js';
import { runFault } from '../faults/run.js';
import { POWER_CONTROL, powerMarksOf, Rack } from '../power/rack.js';

const bed = useTestbed({ controllers: ['taint-eviction-controller'] });
const patchAsStowage = async (name, patch) =>
  bed.plane.run('kubectl', ['patch', 'node', name, '--type=merge', '--patch', JSON.stringify(patch)], {
    kubeconfig: await bed.plane.kubeconfigOf(NAMESPACE, 'stowage'),
  });

it('parks servers, switches them off, and brings them back for a burst of pods, once the chart allows it', async () => {
  const names = ['a', 'b', 'c'];
  const apps = [app('web', { on: names, service: true }), app('agent', { kind: 'DaemonSet', spec: podSpec('100m') })];
  const witness = await bed.deploy({ nodes: names.map((name) => node(name)), apps });
  const operator = await bed.startOperator();
  await bed.applyPolicy({ powerControl: POWER_CONTROL });
  expect((await bed.untilReason('Power', 'ServersKeptOn')).message).toContain(
    'Secret stowage/bmc: Stowage may not read it',
  );
  const shielding = {
    metadata: {
      annotations: { 'stowage.dev/power-record': '{}' },
      labels: { 'node.kubernetes.io/exclude-disruption': 'true' },
    },
  };
  await expect(patchAsStowage(witness.parked[0].metadata.name, shielding)).rejects.toThrow(
    'Stowage may change nothing',
  );

  const rack = await Rack.start(bed);
  try {
    await bed.until('two servers are off', async () => (await operator.metric('stowage_servers', '"off"')) === 2);
    expect(await operator.metric('stowage_node_powered_off')).toBe(2);
    const [on] = names.filter((name) => !witness.parked.some(({ metadata }) => metadata.name === name));
    await expect(patchAsStowage(on, shielding)).rejects.toThrow('Stowage may change nothing');
    const foreign = { spec: { taints: [{ key: 'example.com/other', effect: 'NoExecute' }] } };
    await expect(patchAsStowage(witness.parked[0].metadata.name, foreign)).rejects.toThrow(
      'Stowage may change nothing',
    );

    const agent = { namespace: APPS, name: 'agent' };
    await bed.client.patch('DaemonSet', agent, {
      spec: { template: { metadata: { annotations: { revision: '2' } } } },
    });
    await bed.until("the daemon's rollout is done without the servers that are off", async () => {
      const { metadata, status } = await bed.client.get('DaemonSet', agent);
      const counts = [status.desiredNumberScheduled, status.updatedNumberScheduled, status.numberReady];
      return status.observedGeneration === metadata.generation && counts.every((count) => count === 1);
    });

    await bed.client.patch('Deployment', { namespace: APPS, name: 'web' }, { spec: { replicas: 20 } });
    await bed.until('every pod is Ready', () => witness.pods.filter(isReady).length === 23);
    expect(witness.nodes.flatMap(powerMarksOf)).toEqual([]);
    expect(rack.resets.map(({ type }) => type)).toEqual(['GracefulShutdown', 'GracefulShutdown', 'On', 'On']);
    expect(witness.dark).toEqual(new Set());
  } finally {
    await rack.stop();
  }
});

// `npm run test:faults` also kills the leader at each step.
it.each(['power-bmc-faults', 'power-never-boots', 'power-reset-without-operator'])(
  'leaves no server off without an owner after %s',
  async (fault) => {
    expect((await runFault(bed, fault, 1)).violations).toEqual([]);
  },
);
