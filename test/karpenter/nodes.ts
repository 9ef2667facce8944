import { setTimeout as sleep } from 'node:timers/promises';
import { ZONE_LABEL } from '../../src/api/names.js';
import { unless } from '../../src/kube/api-error.js';
import { NODES, pathOf } from '../../src/kube/paths.js';
import { follow, readyStatus } from '../control-plane/kubelets.js';
import { until } from '../control-plane/processes.js';
import { ARCHITECTURE, CAPACITY_TYPE_LABEL, TYPE_LABEL, typeOf, zoneOf } from './instance-types.js';
import { FINALIZER, NODE_CLAIMS, nodeClaim, ownedBy, POOL_LABEL } from './objects.js';

export function mergePatch(api, path, body) {
  return api.send('PATCH', path, { body, contentType: 'application/merge-patch+json', timeoutMs: 60_000 });
}

/** Makes a node look as if Karpenter had launched it. A running Karpenter would launch the claim a second time. */
export async function adopt({ api, client }, pool, node) {
  const { name } = node.metadata;
  const providerID = `kwok://${name}`;
  const required = { [TYPE_LABEL]: typeOf(node).name, [ZONE_LABEL]: zoneOf(node) };
  const labels = {
    ...required,
    [POOL_LABEL]: pool.metadata.name,
    [CAPACITY_TYPE_LABEL]: 'on-demand',
    'kubernetes.io/arch': ARCHITECTURE,
    'kubernetes.io/os': 'linux',
  };
  const claim = await client.create(nodeClaim(pool, required, { name, labels, finalizers: [FINALIZER] }));
  const conditions = ['Launched', 'Registered', 'Initialized', 'Ready'].map((type) => ({
    type,
    status: 'True',
    reason: type,
    message: '',
    lastTransitionTime: claim.metadata.creationTimestamp,
  }));
  const { capacity, allocatable } = node.status;
  await mergePatch(api, `${pathOf(NODE_CLAIMS, { name })}/status`, {
    status: { providerID, nodeName: name, capacity, allocatable, conditions },
  });
  await client.patch('Node', node.metadata, {
    metadata: {
      labels: { ...labels, 'karpenter.sh/registered': 'true', 'karpenter.sh/initialized': 'true' },
      finalizers: [FINALIZER],
      ownerReferences: ownedBy(claim),
    },
    spec: { providerID },
  });
}

/** The kwok provider creates Nodes with no conditions. This makes each Ready as its kubelet would. */
export function bootNewNodes({ api, client }, { bootMs, signal, onBoot }) {
  const boot = async ({ metadata, status }) => {
    const write = (body, subresource) =>
      until(
        `node ${metadata.name} is written`,
        async () => signal.aborted || unless([404], client.patch('Node', metadata, body, subresource)).then(() => true),
      );
    // A node without conditions loses its taint for not being ready, and would take pods while it boots.
    await write({ status: readyStatus(false) }, 'status');
    await sleep(bootMs, undefined, { ref: false });
    await write({ status: { capacity: status.allocatable, phase: 'Running', ...readyStatus(true) } }, 'status');
  };
  return follow(api, NODES, signal, (node, before) => {
    if (!node || before || node.status.conditions) return;
    onBoot(node);
    void boot(node);
  });
}
