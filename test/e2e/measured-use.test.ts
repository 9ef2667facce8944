import { expect, it } from 'vitest';
import { nodeNames } from '../control-plane/clusters.js';
import { podMetrics, serveMetricsApi } from '../control-plane/metrics-api.js';
import { until } from '../control-plane/processes.js';
import { useTestbed } from '../control-plane/suite.js';
import { APPS, app, node } from '../control-plane/workloads.js';

const bed = useTestbed();

it('leaves room for what pods use, under the shipped ServiceAccount, unless the policy turns that off', async () => {
  const on = nodeNames(4);
  await bed.deploy({ nodes: on.map((name) => node(name)), apps: [app('web', { on })] });
  await serveMetricsApi(bed.plane);
  for (const index of on.keys()) {
    const body = podMetrics(`web-${index}`, [{ cpu: '1', memory: '7Gi' }]);
    await until('use is served', () =>
      bed.plane.api.send('POST', `/apis/${body.apiVersion}/namespaces/${APPS}/pods`, { body }),
    );
  }
  await bed.startOperator();
  await bed.applyPolicy({ mode: 'Recommend', interval: '1h' });
  await bed.untilReason('Ready', 'Planned');
  expect((await bed.status()).nodes.planned).toBe(2);
  expect((await bed.condition('Usage')).reason).toBe('UsageCurrent');

  await bed.editPolicy({ usage: { memory: false } });
  await bed.until('it plans by requests', async () => (await bed.status()).nodes.planned === 1);
  expect(await bed.condition('Usage')).toBeUndefined();
});
