import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { OPERATOR_DASHBOARD, SAVINGS_DASHBOARD } from '../../deploy/generate/dashboards.js';
import { Prometheus, promtool, requirePrometheus, startExporter } from '../chart/prometheus.js';
import { CHART, Release } from '../chart/release.js';
import { nodeNames, OPT_OUT } from '../control-plane/clusters.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { Kubelets } from '../control-plane/kubelets.js';
import { ROOT } from '../control-plane/operator.js';
import { until } from '../control-plane/processes.js';
import { isParked } from '../control-plane/witness.js';
import { app, deploy, node, podSpec, policy } from '../control-plane/workloads.js';

const CLOUD = nodeNames(5);
const METAL = ['metal-0', 'metal-1'];
const OPENCOST_PRICE = 0.25;
const SPARE_SERVER = { name: 'spare', hourly: 0, labels: { pool: 'metal' }, allocatable: { cpu: '4', memory: '16Gi' } };
const PANELS = [SAVINGS_DASHBOARD, OPERATOR_DASHBOARD].flatMap(({ panels }) => panels.filter((panel) => panel.targets));
const RULES = join(CHART, 'files/alerts.yaml');

function cluster() {
  const unpriced = (pool) => (name) => {
    const { metadata, status } = node(name, { labels: { pool } });
    return { metadata: { name, labels: metadata.labels }, status };
  };
  const inPool = (pool) => podSpec('500m', '512Mi', { nodeSelector: { pool } });
  return {
    nodes: [...CLOUD.map(unpriced('cloud')), ...METAL.map(unpriced('metal'))],
    apps: [
      app('web', { on: CLOUD, spec: inPool('cloud') }),
      app('pinned', { on: CLOUD.slice(0, 2), spec: inPool('cloud'), annotations: OPT_OUT }),
      app('batch', { on: METAL, spec: inPool('metal') }),
    ],
  };
}

const run = { operators: [] };
const statusOf = async (name) => (await run.plane.client.get('ConsolidationPolicy', { name })).status;
const pricesReason = async () => (await statusOf('cloud')).conditions.find(({ type }) => type === 'Prices').reason;
const fill = (expr, policies = '.+') => expr.replaceAll('$policy', policies);
const scrape = async (operator) => (await operator.fetch('/metrics')).text();

async function leader() {
  for (const operator of run.operators) if (await operator.metric('stowage_leader')) return operator;
  throw new Error('no replica leads');
}

async function restartPrometheus(moreReplicas = []) {
  await run.prometheus.stop();
  const stowage = [...run.operators, ...moreReplicas].map(({ address }) => address);
  await run.prometheus.start({ stowage, opencost: [run.opencost.address] }, [RULES]);
}

async function expectHeadlinesOf(...policies) {
  const statuses = await Promise.all(policies.map(statusOf));
  const sum = (read) => [
    expect.closeTo(
      statuses.reduce((total, status) => total + read(status), 0),
      5,
    ),
  ];
  const expected = {
    'Current cost': sum(({ cost }) => cost.current),
    'Planned cost': sum(({ cost }) => cost.planned),
    'Lower bound': sum(({ cost }) => cost.lowerBound),
    'Saving available': sum(({ cost }) => cost.saving),
    'Parked cost': sum(({ cost }) => cost.parked),
    'Saving realised': sum(({ removed }) => removed?.hourlyCost ?? 0),
  };
  const shown = async (title) => {
    const { expr } = PANELS.find((panel) => panel.title === title).targets[0];
    return [title, await run.prometheus.values(fill(expr, policies.join('|')))];
  };
  const headlines = async () => Object.fromEntries(await Promise.all(Object.keys(expected).map(shown)));
  await expect.poll(headlines, { timeout: 60_000, interval: 500 }).toEqual(expected);
}

beforeAll(requirePrometheus);

test('each alert passes its promtool case', () => {
  expect(promtool(['test', 'rules', join(ROOT, 'test/chart/alerts.yaml')])).toEqual({
    status: 0,
    output: expect.stringContaining('SUCCESS'),
  });
});

describe('two replicas that a real Prometheus scrapes', () => {
  beforeAll(async () => {
    run.plane = await ControlPlane.start();
    run.kubelets = await Kubelets.start(run.plane);
    run.prometheus = await Prometheus.at(run.plane);
    // Two series a node, as when OpenCost has restarted under a new uid.
    const series = (name) => ['old', 'new'].map((uid) => `node_total_hourly_cost{node="${name}",uid="${uid}"}`);
    run.opencost = await startExporter(
      CLOUD.flatMap(series)
        .map((name) => `${name} ${OPENCOST_PRICE}\n`)
        .join(''),
    );
    const release = new Release(run.plane, 'stowage', 'stowage');
    await release.deploy({ replicas: 0, prices: { prometheusUrl: run.prometheus.url } });
    await deploy(run.plane.client, cluster());
    run.operators.push(await release.startOperator(), await release.startOperator());
    const recommend = (pool, more) =>
      policy({ mode: 'Recommend', interval: '2s', nodeSelector: { matchLabels: { pool } }, ...more }, pool);
    await run.plane.client.create(recommend('cloud'));
    await run.plane.client.create(
      recommend('metal', {
        cost: {
          model: 'Power',
          perMigration: 0,
          power: { servers: [{ idleWatts: 100, peakWatts: 300 }] },
          commitments: [{ hourly: 0 }],
        },
        powerControl: { external: true },
        offers: [SPARE_SERVER],
        buying: { perPurchase: 0 },
      }),
    );
  });

  afterAll(async () => {
    await Promise.all(run.operators.map((operator) => operator.stop('SIGKILL')));
    await run.prometheus?.stop();
    for (const part of [run.opencost, run.copy, run.kubelets, run.plane]) await part?.stop();
  });

  test("estimate prices until Prometheus is up, and then take OpenCost's", async () => {
    await until('the prices are estimated', async () => (await statusOf('cloud')).cost.estimated);
    expect(await pricesReason()).toBe('NoPrices');
    await restartPrometheus();
    await until('the prices are measured', async () => !(await statusOf('cloud')).cost.estimated);
    expect((await statusOf('cloud')).cost).toMatchObject({ current: 5 * OPENCOST_PRICE, planned: 2 * OPENCOST_PRICE });
    expect(await pricesReason()).toBe('PricesCurrent');
  });

  test("show the policies' status in the headline panels, before and after a drain", async () => {
    const { client } = run.plane;
    await expectHeadlinesOf('cloud');
    await client.patch('ConsolidationPolicy', { name: 'cloud' }, { spec: { mode: 'Apply' } });
    await until('three nodes are parked', async () => (await statusOf('cloud')).nodes.parked === 3);
    await client.delete('Node', (await client.list('Node')).find(isParked).metadata);
    await until('the removal is counted', async () => (await statusOf('cloud')).removed.hourlyCost === OPENCOST_PRICE);
    await expectHeadlinesOf('cloud');
    await expectHeadlinesOf('cloud', 'metal');
  });

  test('give data for every dashboard query, and fire no alert', async () => {
    const queries = PANELS.flatMap(({ targets }) => targets.map(({ expr }) => fill(expr)));
    const empty = async () => {
      const answers = await Promise.all(queries.map((query) => run.prometheus.values(query)));
      return queries.filter((_, index) => answers[index].length === 0);
    };
    await expect.poll(empty, { timeout: 60_000, interval: 500 }).toEqual([]);
    const [, metric, label] = SAVINGS_DASHBOARD.templating.list[1].query.match(/^label_values\((\w+), (\w+)\)$/);
    expect(await run.prometheus.get(`label/${label}/values`, { 'match[]': metric })).toEqual(['cloud', 'metal']);
    await expect.poll(() => run.prometheus.values('ALERTS'), { timeout: 30_000 }).toEqual([]);
  });

  test('export clean metrics, which are exactly those in the manual', async () => {
    const pages = await Promise.all(run.operators.map(scrape));
    for (const page of pages) expect(promtool(['check', 'metrics'], page)).toEqual({ status: 0, output: '' });
    const manual = readFileSync(join(ROOT, 'docs/monitoring.md'), 'utf8');
    const namesIn = (text, pattern) => new Set([...text.matchAll(pattern)].map(([, name]) => name));
    expect(namesIn(manual, /^\| `(stowage_\w+)`/gm)).toEqual(namesIn(pages.join(''), /^# TYPE (stowage_\w+)/gm));
  });

  test('keep their prices through an outage, and say how old they are', async () => {
    const operator = await leader();
    const failures = () => operator.log.split('could not read node prices').length;
    const before = failures();
    await run.prometheus.stop();
    await until('a poll has failed', () => failures() > before);
    const failedAt = Date.now();
    const status = await until('another plan is made', async () => {
      const latest = await statusOf('cloud');
      return Date.parse(latest.plan.time) > failedAt + 2000 && latest;
    });
    expect(status.cost).toMatchObject({ current: 2 * OPENCOST_PRICE, estimated: false });
    expect(await operator.metric('stowage_prices_age_seconds')).toBeGreaterThan(60);
    await restartPrometheus();
    await until('the prices are fresh', async () => (await operator.metric('stowage_prices_age_seconds')) < 60);
  });

  test('double no total while two of them report a policy', async () => {
    const old = await leader();
    run.copy = await startExporter(await scrape(old));
    await old.stop();
    run.operators.splice(run.operators.indexOf(old), 1);
    await restartPrometheus([run.copy]);
    const reporters = `stowage_blocker_hourly_cost{policy="cloud"} and on (instance) (time() - timestamp(up == 1) < 4)`;
    await until(
      'both report',
      async () => (await run.prometheus.values(`count by (instance) (${reporters})`)).length === 2,
    );
    await expectHeadlinesOf('cloud', 'metal');
    expect(run.plane.audit().filter(({ responseStatus }) => responseStatus?.code === 403)).toEqual([]);
  });
});
