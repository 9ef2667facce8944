import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { awsProviderFile } from '../../deploy/generate/aws-provider.js';
import { NODE_CLAIMS } from '../../src/kube/karpenter.js';
import { pathOf } from '../../src/kube/paths.js';
import { nodeClaimFor } from '../../src/providers/karpenter/node-claim.js';
import { NewNodes } from '../../src/scheduling/new-nodes.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { useTestbed } from '../control-plane/suite.js';
import { TYPE_LABEL } from '../karpenter/instance-types.js';
import { nodePool } from '../karpenter/objects.js';

const bed = useTestbed();

it("makes claims that the AWS provider's own CRDs take", async () => {
  const crds = ['nodepools', 'nodeclaims'].map((plural) =>
    awsProviderFile(`pkg/apis/crds/karpenter.sh_${plural}.yaml`),
  );
  const file = [
    '--filename',
    bed.plane.write('aws-crds.json', { apiVersion: 'v1', kind: 'List', items: crds.map((text) => parse(text)) }),
  ];
  await bed.plane.run('kubectl', ['apply', '--server-side', ...file]);
  await bed.plane.run('kubectl', ['wait', '--for=condition=Established', ...file]);
  const rule = (key, operator, ...values) => ({ key, operator, values });
  const requirements = [
    rule('karpenter.sh/capacity-type', 'In', 'reserved', 'on-demand', 'spot'),
    rule('karpenter.k8s.aws/instance-category', 'In', 'c', 'g', 'm'),
    rule('karpenter.k8s.aws/instance-generation', 'Gt', '2'),
    rule('team', 'In', 'shop', 'search'),
  ];
  const nodeClassRef = { group: 'karpenter.k8s.aws', kind: 'EC2NodeClass', name: 'default' };
  const pool = await bed.client.create({ ...nodePool(), spec: { template: { spec: { nodeClassRef, requirements } } } });
  const newNodes = new NewNodes(buildSnapshot([pool]));
  const offers = [
    { labels: { [TYPE_LABEL]: 'm6i.xlarge' }, allocatable: { cpu: 4 } },
    { labels: { [TYPE_LABEL]: 'c7g.large', 'karpenter.sh/capacity-type': 'spot' }, allocatable: { cpu: 2 } },
    { labels: { [TYPE_LABEL]: 'g5.xlarge' }, allocatable: { cpu: 4, 'nvidia.com/gpu': 1 } },
  ];
  const stored = [];
  for (const [at, offer] of offers.entries()) {
    const node = newNodes.nodeFor({ ...offer, nodePool: 'default' }, { name: 'new', zone: 'eu-west-1a' });
    const body = nodeClaimFor(pool, node, { name: `claim-${at}`, planId: 'plan', offer: 'any', hourlyCost: 1 });
    stored.push(await bed.plane.api.send('POST', pathOf(NODE_CLAIMS), { body, query: { fieldValidation: 'Strict' } }));
  }
  expect(stored[0].spec.requirements).toContainEqual(rule('karpenter.sh/capacity-type', 'In', 'on-demand', 'reserved'));
  expect(stored[1].spec.requirements).toContainEqual(rule('kubernetes.io/arch', 'In', 'arm64'));
  expect(stored[2]).toMatchObject({
    metadata: { labels: { team: 'shop' } },
    spec: { resources: { requests: { 'nvidia.com/gpu': '1' } } },
  });
});
