import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { KubeApi } from '../../src/kube/api.js';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { OpenCostPrices } from '../../src/operator/prometheus/opencost.js';
import { Prometheus as Client } from '../../src/operator/prometheus/prometheus.js';
import { UsagePeaks } from '../../src/operator/usage/peaks.js';
import { Prometheus, promtool } from '../chart/prometheus.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { podMetrics, serveMetricsApi } from '../control-plane/metrics-api.js';
import { until } from '../control-plane/processes.js';

const { signal } = new AbortController();
const log = { info() {}, warn() {} };
const HOUR = 3_600_000;
const GROUP = 'metrics.k8s.io';

const run = {};
const collector = (tools) => new UsagePeaks({ api: run.plane.api, log, wanted: () => true, ...tools });
const pod = (name, age = 100 * HOUR) => ({
  namespace: 'default',
  name,
  createdAt: Date.now() - age,
  controller: { kind: 'ReplicaSet' },
});

const untilItSays = (peaks, words) =>
  until(`the state says "${words}"`, async () => {
    await peaks.pollMetricsApi(signal);
    return peaks.state.message.includes(words) && peaks.state.kind;
  });

beforeAll(async () => {
  run.plane = await ControlPlane.start();
});
afterAll(() => run.plane?.stop());

describe('with Prometheus', () => {
  /** A name that would end the matcher if it were not escaped. */
  const CLUSTER = 'eu "1" \\}';
  const options = { prometheusSelector: [`cluster=${JSON.stringify(CLUSTER)}`] };

  /** One sample a minute, from 100 minutes ago until `minutesAgo`. */
  function series(metric, labels, valueAt, minutesAgo = 1) {
    const pairs = Object.entries({ cluster: CLUSTER, namespace: 'default', ...labels });
    const name = `${metric}{${pairs.map(([key, value]) => `${key}=${JSON.stringify(value)}`)}}`;
    const start = Math.floor(Date.now() / 1000) - 6000;
    return Array.from({ length: 101 - minutesAgo }, (_, minute) => `${name} ${valueAt(minute)} ${start + 60 * minute}`);
  }

  beforeAll(async () => {
    const memory = (labels, ...rest) => series('container_memory_working_set_bytes', labels, ...rest);
    const web = { pod: 'web-7d4b9c-bbbbb' };
    const lines = [
      memory({ ...web, container: 'main' }, (minute) => (minute === 10 ? 900 : 100)),
      memory({ ...web, container: 'main', replica: 'second' }, () => 100),
      memory({ ...web, container: 'sidecar' }, () => 50),
      memory({ ...web, container: 'POD' }, () => 7),
      memory(web, () => 5000),
      memory({ ...web, container: 'main', cluster: 'other' }, () => 8000),
      memory({ pod: 'web-7d4b9c-ccccc', container: 'main' }, () => 2000, 80),
      series('container_cpu_usage_seconds_total', { ...web, container: 'main' }, (minute) => 15 * minute),
      series('node_total_hourly_cost', { node: 'a' }, () => 1),
      series('node_total_hourly_cost', { node: 'a', cluster: 'other' }, () => 9),
    ].flat();
    const file = run.plane.write('history.txt', `${lines.join('\n')}\n# EOF\n`);
    const made = promtool(['tsdb', 'create-blocks-from', 'openmetrics', file, join(run.plane.dir, 'prometheus')]);
    expect(made).toMatchObject({ status: 0 });
    run.prometheus = await Prometheus.at(run.plane);
    await run.prometheus.start({});
  });
  afterAll(() => run.prometheus?.stop());

  test("prices are this cluster's", async () => {
    const source = new OpenCostPrices({ prometheus: new Client(run.prometheus.url, options), log });
    await source.refresh(signal);
    expect(Object.fromEntries(source.prices)).toEqual({ a: 1 });
  });

  test.each([
    [24, 950, 2000],
    [1, 150, 150],
  ])('peaks come from the last %i hours, and pass to a replacement', async (hours, own, inherited) => {
    const peaks = collector({ prometheus: new Client(run.prometheus.url, options), windowMs: hours * HOUR });
    const stopper = new AbortController();
    const running = peaks.run(stopper.signal);
    await until('both sources were polled', () => peaks.hasPolled);
    stopper.abort();
    await running;
    expect(peaks.state.kind).toBe('current');
    const usage = await peaks.usageOf([pod('web-7d4b9c-bbbbb'), pod('web-7d4b9c-ddddd', 0)]);
    expect(usage.map(({ resources }) => resources.memory)).toEqual([own, inherited]);
    // A rate is extrapolated at the ends of a series.
    expect(Math.abs(usage[0].resources.cpu - 250)).toBeLessThan(5);
  });

  test('peaks stay, as stale, once it has gone', async () => {
    const peaks = collector({ prometheus: new Client(run.prometheus.url, options), windowMs: 24 * HOUR });
    await peaks.pollHistory(signal);
    await run.prometheus.stop();
    await peaks.pollHistory(signal);
    expect(peaks.state).toEqual({ kind: 'stale', message: expect.stringContaining('Prometheus gave no peaks') });
    expect(await peaks.usageOf([pod('web-7d4b9c-bbbbb')])).toHaveLength(1);
  });
});

describe('the metrics API', () => {
  test('may be absent', async () => {
    expect(await untilItSays(collector(), 'does not serve metrics.k8s.io')).toBe('absent');
  });

  test('may be forbidden', async () => {
    const api = new KubeApi(loadKubeConfig({ kubeconfig: await run.plane.kubeconfigOf('default', 'default') }));
    onTestFinished(() => api.close());
    expect(await untilItSays(collector({ api }), 'not allowed')).toBe('absent');
  });

  test('gives peaks, which stay once its server has gone', async () => {
    await serveMetricsApi(run.plane);
    const peaks = collector();
    expect(await untilItSays(peaks, 'no figures yet')).toBe('absent');

    const body = podMetrics('web', [
      { cpu: '250000000n', memory: '3Ki' },
      { cpu: '0', memory: '1Ki' },
    ]);
    await run.plane.api.send('POST', `/apis/${GROUP}/v1beta1/namespaces/default/pods`, { body });
    expect(await untilItSays(peaks, 'gives the use')).toBe('current');

    // An APIService whose Service does not exist, as when metrics-server is down.
    const service = { namespace: 'default', name: 'metrics-server' };
    const patch = {
      metadata: { labels: { 'kube-aggregator.kubernetes.io/automanaged': null } },
      spec: { service, insecureSkipTLSVerify: true },
    };
    await run.plane.run('kubectl', [
      'patch',
      'apiservice',
      `v1beta1.${GROUP}`,
      '--type=merge',
      '-p',
      JSON.stringify(patch),
    ]);
    expect(await untilItSays(peaks, 'is unavailable')).toBe('stale');
    expect((await peaks.usageOf([pod('web')]))[0].resources).toEqual({ cpu: 250, memory: 4096 });
  });
});
