import {
  affinity,
  antiAffinity,
  csiNode,
  deployment,
  disk,
  HOSTNAME,
  node,
  parked,
  pinned,
  pod,
  podMetrics,
  spread,
  term,
  ZONE,
} from '../support/objects.js';

const MOST_MOVABLE = 5;
const APPS = ['web', 'db', 'api'];

function randomRule(random, app) {
  const key = random.pick([HOSTNAME, ZONE]);
  const whom = random.chance(0.6) ? app : random.pick(APPS);
  const constraint = {
    maxSkew: random.pick([1, 1, 2]),
    minDomains: random.pick([undefined, undefined, 2, 3]),
    nodeTaintsPolicy: random.pick(['Honor', 'Ignore']),
  };
  const soft = [{ weight: 1, podAffinityTerm: term(whom, key) }];
  return random.pick([
    {},
    { spec: { nodeSelector: { [ZONE]: random.pick(['x', 'y']) } } },
    { spec: antiAffinity(term(whom, key)) },
    { spec: affinity(term(whom, key)) },
    { spec: spread(whom, key, constraint) },
    { spec: spread(app, key, constraint) },
    { spec: spread(app, key, { whenUnsatisfiable: 'ScheduleAnyway' }) },
    { spec: { affinity: { podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: soft } } } },
    { ports: [{ containerPort: 80, hostPort: 80 }] },
  ]);
}

function randomPolicy(random) {
  const maybe = (value) => (random.chance(0.15) ? value : undefined);
  return {
    limits: {
      maxMigrations: maybe(random.below(3)),
      minNodes: maybe(2),
      minNodesPerZone: maybe(1),
      maxPodsPerNode: maybe(3),
    },
    headroom: { cpuPercent: maybe(25) },
    cost: { perMigration: random.pick([0, 0.001, 0.04]), model: maybe('Power'), power: { pricePerKilowattHour: 10 } },
    allow: { movesBetweenKeptNodes: maybe(true) },
    preferences: maybe('Required'),
  };
}

/** Four nodes and at most five pods that can move, under every kind of rule: small enough for brute force. */
export function tinyCluster(random) {
  const spec = randomPolicy(random);
  const names = ['a', 'b', 'c', 'd'];
  const isParked = random.chance(0.25);
  const nodes = names.map((name) => {
    const cost = spec.cost.model ? null : random.pick([0.1, 0.15, 0.2, 0.3]);
    const annotations = { 'stowage.dev/peak-watts': String(10 + random.below(30)) };
    const options = { cpu: random.pick([2, 4, 4]), cost, annotations, zone: random.pick(['x', 'x', 'y', 'y', 'w']) };
    return name === 'd' && isParked ? parked(name, options) : node(name, options);
  });
  const homes = isParked ? names.slice(0, 3) : names;
  const templates = APPS.map((app) => {
    const kind = random.pick(['ReplicaSet', 'StatefulSet']);
    return { app, kind, cpu: random.pick([0.5, 1, 1.5]), ...randomRule(random, app) };
  });
  const pods = Array.from({ length: 3 + random.below(3) }, (_, n) => {
    const template = random.pick(templates);
    const name = `${template.app}-${n}`;
    const claims = random.chance(0.15) ? [name] : [];
    const host = random.chance(0.12) ? undefined : random.pick(homes);
    return [
      pod(name, host, { ...template, claims }),
      claims.map((claim) => disk(claim, { zone: random.pick([undefined, 'x']) })),
    ];
  });
  // Second replicas out of scope, with names that no StatefulSet waits for.
  const spares = [
    node('z', { cordoned: true, zone: random.pick(['x', undefined]) }),
    templates.map(({ app, kind }) => pod(`${app}-z`, 'z', { kind, labels: { app: 'spare' } })),
  ];
  const extras = [
    pinned(random.pick(homes), 1, random.pick([{}, randomRule(random, 'web')])),
    pod('agent-0', random.pick(names), { kind: 'DaemonSet', labels: { app: random.pick(['agent', 'web']) } }),
    pod('web-old', random.pick(homes), { terminating: true }),
    names.map((name) => csiNode(name, 1)),
  ];
  const objects = [nodes, pods, spares, extras.filter(() => random.chance(0.35))];
  if (pods.length < MOST_MOVABLE && random.chance(0.5)) {
    const template = { cpu: random.pick([0.5, 0.5, 1.5]) };
    objects.push(deployment('solo', [random.pick(homes)], { ...randomRule(random, 'solo'), template }));
    spec.profile = 'Balanced';
  }
  if (random.chance(0.2)) objects.push(podMetrics(pods[0][0].metadata.name, { memory: '9Gi' }));
  return { objects, spec };
}

/** Adds two offers, of which one may be in a zone that the cluster lacks. */
export function withOffers(random, { objects, spec }) {
  const offers = ['first', 'second'].map((name) => ({
    name,
    hourly: random.pick([0.07, 0.09, 0.14]),
    zones: [random.pick(['x', 'x', 'y', 'v'])],
    allocatable: { cpu: random.pick([2, 3, 6]), memory: '16Gi' },
  }));
  const buying = { perPurchase: random.pick([0, 0.01]), maxNodes: random.pick([undefined, undefined, 1]) };
  const template = {
    metadata: { labels: { app: random.pick(APPS) } },
    spec: pod('scout-0', undefined, { cpu: 0.1 }).spec,
  };
  // It runs on no node yet, so only a purchase brings its pods.
  const scout = {
    apiVersion: 'apps/v1',
    kind: 'DaemonSet',
    metadata: { name: 'scout', namespace: 'apps' },
    spec: { template },
  };
  return { objects: random.chance(0.5) ? [...objects, scout] : objects, spec: { ...spec, offers, buying } };
}

/** One cluster in four gets spare room, and one in five a commitment. */
export function withSpareAndCommitment(random, { objects, spec }) {
  const spare = random.pick([
    { cpuPercent: random.pick([20, 50]) },
    { pods: [{ requests: { cpu: random.pick([1, 2]) } }] },
  ]);
  const hasSpare = random.chance(0.25);
  const cost = { ...spec.cost, commitments: [{ hourly: random.pick([0.3, 0.5]) }] };
  return { objects, spec: { ...spec, ...(hasSpare && { spare }), ...(random.chance(0.2) && { cost }) } };
}

/** Twelve nodes and two parked ones, with pods of many sizes: enough for commands that depend on each other. */
export function mediumCluster(random) {
  const spec = randomPolicy(random);
  spec.limits = { minNodes: random.pick([undefined, undefined, 9]) };
  spec.allow.movesBetweenKeptNodes = random.chance(0.4);
  const optionsFor = (prices) => ({
    cost: spec.cost.model ? null : random.pick(prices),
    annotations: { 'stowage.dev/peak-watts': String(10 + random.below(30)) },
    zone: random.pick(['x', 'y']),
  });
  const names = Array.from({ length: 12 }, (_, n) => `n${n}`);
  const rules = APPS.map((app) => (random.chance(0.5) ? randomRule(random, app) : {}));
  const pods = names.flatMap((name) =>
    [random.pick([1, 1.5, 2]), random.pick([0.3, 0.7, 1]), random.pick([0.2, 0.5])].map((cpu, n) => {
      const app = random.below(APPS.length);
      return pod(`${APPS[app]}-${name}${n}`, name, { cpu, ...rules[app] });
    }),
  );
  const nodes = [
    names.map((name) => node(name, optionsFor([0.1, 0.15, 0.2, 0.3]))),
    ['p0', 'p1'].map((name) => parked(name, { ...optionsFor([0.12, 0.25]), cpu: 8 })),
  ];
  return { objects: [nodes, pods, names.filter(() => random.chance(0.2)).map((name) => pinned(name))], spec };
}
