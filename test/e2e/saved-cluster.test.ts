import { join } from 'node:path';
import { expect, test } from 'vitest';
import { VERSIONS } from '../control-plane/binaries.js';
import { smallCluster } from '../control-plane/clusters.js';
import { useTestbed } from '../control-plane/suite.js';
import { policy } from '../control-plane/workloads.js';

const KINDS =
  'nodes,pods,pdb,deployments,replicasets,statefulsets,rc,pvc,pv,csinodes,volumeattachments,namespaces,services,networkpolicies';
const bed = useTestbed();

test('a cluster gives the same plan live and in every form that kubectl saves', async () => {
  await bed.deploy(smallCluster());
  const { plane } = bed;
  const policyFile = plane.write('policy.json', policy());
  const kubectl = (...args) => plane.run('kubectl', [...args, '--all-namespaces']);
  const plan = async (args, input) => {
    const output = await plane.stowage(['plan', '--policy', policyFile, '-o', 'json', ...args], { input });
    const { release, moves, kept, nodes } = JSON.parse(output);
    return { release, moves, kept, nodes };
  };

  const live = await plan(['--kubeconfig', plane.kubeconfig]);
  expect(live.release).not.toEqual([]);
  // kubectl 1.34 has no KYAML unless a feature flag is set.
  for (const format of ['json', 'yaml', ...(VERSIONS.kubernetes === '1.34' ? [] : ['kyaml'])]) {
    expect(await plan(['-f', '-'], await kubectl('get', KINDS, '-o', format)), format).toEqual(live);
  }

  const undumped = ['-f', plane.write('rest.json', await kubectl('get', 'pdb,statefulsets', '-o', 'json'))];
  for (const format of ['json', 'yaml']) {
    const dump = await kubectl('cluster-info', 'dump', '-o', format);
    expect(dump).toContain('==== START logs');
    expect(await plan(['-f', '-', ...undumped], dump), `dump in ${format}`).toEqual(live);
  }
  const folder = join(plane.dir, 'dump');
  await kubectl('cluster-info', 'dump', '--output-directory', folder);
  expect(await plan(['-f', folder, ...undumped])).toEqual(live);
});
