import { TEMPLATE_HASH } from '../../src/api/names.js';
import { attachment, csiNode, disk, HOSTNAME, node, pod, ZONE } from '../support/objects.js';

export const NAMESPACES = { apps: { team: 'x' }, other: { team: 'y' } };
const REQUIRED = 'requiredDuringSchedulingIgnoredDuringExecution';
const FEATURE = 'RestartAllContainersOnContainerExits';

const allContainers = ({ containers, initContainers = [] }) => [...containers, ...initContainers];

/** Each changes the spec of an old pod, as a resize, an admission plugin or an edit of its template would have. */
export const DRIFTS = {
  smaller(spec) {
    spec.resources = undefined;
    for (const container of allContainers(spec)) container.resources = { requests: { cpu: '10m' } };
  },
  anyNode(spec) {
    spec.nodeSelector = undefined;
    spec.affinity.nodeAffinity = undefined;
  },
  moreTolerant(spec) {
    spec.tolerations.push(...['team', 'reserved'].map((key) => ({ key, operator: 'Exists' })));
  },
  noRules(spec) {
    Object.assign(spec, { affinity: undefined, topologySpreadConstraints: undefined });
    for (const container of allContainers(spec)) container.ports = undefined;
  },
};

/**
 * One question for the scheduler: does `subject` fit `target`? Three nodes and some pods make up its world.
 * Names, label values and topology keys carry the case's id, so that all cases can share one cluster.
 */
class Case {
  objects = [];
  bystanders = [];

  constructor(id, random) {
    Object.assign(this, { id, random, rackKey: `example.com/rack-${id}` });
    this.nodes = [0, 1, 2].map((n) => {
      const rack = random.chance(0.9) && { [this.rackKey]: random.pick(['r0', 'r1']) };
      return node(`${id}-${n}`, { labels: { case: id, ...rack }, taints: [] });
    });
    this.target = this.nodes[0];
    this.subject = this.newPod('subject', undefined, { app: `${id}-web` });
    Object.assign(this.subject.spec, { nodeSelector: { case: id }, tolerations: [], affinity: {} });
    /** Pending, or the replacement for a pod on the second node: an evicted one of this kind, or a detached one. */
    this.mode = random.pick(['Pending', 'Pending', 'ReplicaSet', 'StatefulSet', 'Surge']);
    /** How the old pod differs from the subject, which is what its template makes. */
    this.drift = this.mode !== 'Pending' && random.chance(0.4) ? random.pick(Object.keys(DRIFTS)) : undefined;
  }

  newPod(name, host, options) {
    const labels = { [TEMPLATE_HASH]: this.random.pick(['1', '1', '2']) };
    return pod(`${this.id}-${name}`, host?.metadata.name, { kind: null, cpu: 0.1, labels, ...options });
  }

  /** Most are running. Some are terminating, and some only nominated. */
  addBystander(options = {}, host = this.random.pick(this.nodes)) {
    const { random } = this;
    const namespace = random.chance(0.15) ? 'other' : 'apps';
    const object = this.newPod(`b${this.bystanders.length}`, host, { app: this.anyApp(), namespace, ...options });
    const state = random.pick(['running', 'running', 'running', 'running', 'running', 'terminating', 'nominated']);
    this.bystanders.push({ object, state });
    return object;
  }

  anyApp() {
    return `${this.id}-${this.random.pick(['web', 'web', 'db'])}`;
  }

  anyKey() {
    return this.random.pick([HOSTNAME, this.rackKey]);
  }

  maybe(probability, fields) {
    return this.random.chance(probability) ? fields : {};
  }

  selector() {
    const app = this.anyApp();
    const byExpression = [
      { key: 'app', operator: 'In', values: [app, this.anyApp()] },
      this.random.pick([
        { key: TEMPLATE_HASH, operator: 'NotIn', values: ['2'] },
        { key: TEMPLATE_HASH, operator: 'Exists' },
      ]),
    ];
    return this.random.chance(0.8) ? { matchLabels: { app } } : { matchExpressions: byExpression };
  }

  term() {
    const { random } = this;
    const labelSelector = this.selector();
    const byKeys = labelSelector.matchLabels
      ? random.pick([{ matchLabelKeys: [TEMPLATE_HASH] }, { mismatchLabelKeys: [TEMPLATE_HASH] }])
      : {};
    const scopes = [
      { namespaces: ['other'] },
      { namespaceSelector: {} },
      { namespaceSelector: { matchLabels: { team: 'y' } }, namespaces: ['apps'] },
    ];
    const selection = random.chance(0.95) ? { labelSelector, ...this.maybe(0.2, byKeys) } : {};
    return { topologyKey: this.anyKey(), ...selection, ...this.maybe(0.3, random.pick(scopes)) };
  }

  times(least, most, make) {
    return Array.from({ length: least + this.random.below(most - least + 1) }, (_, n) => make(n));
  }

  addClaim(user, options) {
    const name = `${this.id}-v${this.objects.length}`;
    this.objects.push(...disk(name, { namespace: user?.metadata.namespace, ...options }));
    user?.spec.volumes.push({ name, persistentVolumeClaim: { claimName: name } });
    return name;
  }
}

/** Each adds one kind of rule to a case, such that the pod may or may not fit. */
export const RULES = {
  resources(c, random) {
    const { spec } = c.subject;
    const container = (name, rest) => {
      const requests = { cpu: `${random.pick([250, 500, 1000, 1500])}m`, memory: `${1 + random.below(5)}Gi` };
      return { name, image: 'example/app', resources: { requests }, ...rest };
    };
    spec.containers.push(container('second'));
    spec.initContainers = c.times(0, 2, (n) => container(`init${n}`, c.maybe(0.5, { restartPolicy: 'Always' })));
    if (random.chance(0.2)) spec.resources = { requests: { cpu: '4', memory: '16Gi' } };
    c.times(0, 2, () => c.addBystander({ cpu: random.pick([0.9, 1.4, 2.4]), memory: '5Gi' }, c.target));
  },
  countedResources(c, random) {
    const name = random.pick(['example.com/fpga', 'ephemeral-storage']);
    Object.assign(c.target.status.allocatable, { pods: String(2 + random.below(3)) }, c.maybe(0.8, { [name]: '2' }));
    const { resources } = c.subject.spec.containers[0];
    resources.limits = { [name]: String(1 + random.below(2)) };
    c.times(0, 2, () => c.addBystander(c.maybe(0.4, { requests: { [name]: '1' } }), c.target));
  },
  cordon(c, random) {
    random.pick([c.target, c.target, c.nodes[1]]).spec.unschedulable = true;
    const key = 'node.kubernetes.io/unschedulable';
    const choices = [
      { operator: 'Exists' },
      { key, operator: 'Exists' },
      { key, operator: 'Exists', effect: 'NoExecute' },
    ];
    c.subject.spec.tolerations.push(...c.times(0, 1, () => random.pick(choices)));
  },
  taints(c, random) {
    const effect = () => random.pick(['NoSchedule', 'NoSchedule', 'NoExecute', 'PreferNoSchedule']);
    const value = () => random.pick(['1', '1', '2']);
    c.target.spec.taints.push({ key: 'team', value: value(), effect: effect() });
    const toleration = () => {
      const match = random.pick([{ operator: 'Exists' }, { value: value() }]);
      const scope = random.pick([{}, {}, { effect: effect() }, { effect: 'NoExecute', tolerationSeconds: 600 }]);
      return { key: random.pick(['team', 'team', 'squad']), ...match, ...scope };
    };
    c.subject.spec.tolerations.push(...c.times(0, 2, toleration));
  },
  nodeAffinity(c, random) {
    for (const { metadata } of c.nodes)
      Object.assign(metadata.labels, c.maybe(0.8, { size: random.pick(['1', '5', '10', 'big']) }));
    const requirement = () => {
      const operator = random.pick(['In', 'NotIn', 'Exists', 'DoesNotExist', 'Gt', 'Lt']);
      return { key: 'size', operator, ...(!/Exist/.test(operator) && { values: [random.pick(['1', '5', '10'])] }) };
    };
    const field = () => ({
      key: 'metadata.name',
      operator: random.pick(['In', 'NotIn']),
      values: [random.pick(c.nodes).metadata.name],
    });
    const term = () =>
      random.chance(0.2) ? { matchFields: [field()] } : { matchExpressions: c.times(0, 2, requirement) };
    c.subject.spec.affinity.nodeAffinity = { [REQUIRED]: { nodeSelectorTerms: c.times(1, 2, term) } };
    Object.assign(c.subject.spec.nodeSelector, c.maybe(0.15, { size: '5' }));
  },
  hostPorts(c, random) {
    const ports = () => [
      {
        containerPort: 80,
        hostPort: random.pick([80, 80, 81]),
        ...c.maybe(0.2, { protocol: 'UDP' }),
        ...c.maybe(0.4, { hostIP: random.pick(['10.0.0.1', '10.0.0.2']) }),
      },
    ];
    c.subject.spec.containers[0].ports = ports();
    c.addBystander({ ports: ports() }, c.target);
    const init = { name: 'init', image: 'example/app', ports: ports(), ...c.maybe(0.5, { restartPolicy: 'Always' }) };
    if (random.chance(0.4)) c.addBystander({ spec: { initContainers: [init] } }, c.target);
  },
  podAffinity(c, random) {
    c.subject.spec.affinity.podAffinity = { [REQUIRED]: c.times(1, random.pick([1, 1, 2]), () => c.term()) };
    c.times(0, 4, () => c.addBystander());
  },
  podAntiAffinity(c) {
    c.subject.spec.affinity.podAntiAffinity = { [REQUIRED]: c.times(1, 2, () => c.term()) };
    c.times(0, 3, () => c.addBystander());
  },
  antiAffinityOfOthers(c) {
    c.times(1, 3, () => c.addBystander({ spec: { affinity: { podAntiAffinity: { [REQUIRED]: [c.term()] } } } }));
  },
  spread(c, random) {
    const keys = random.pick([[HOSTNAME], [c.rackKey], [HOSTNAME, c.rackKey]]);
    c.subject.spec.topologySpreadConstraints = keys.map((topologyKey) => ({
      topologyKey,
      maxSkew: random.pick([1, 1, 2]),
      whenUnsatisfiable: 'DoNotSchedule',
      ...(random.chance(0.9)
        ? { labelSelector: { matchLabels: { app: c.anyApp() } }, ...c.maybe(0.2, { matchLabelKeys: [TEMPLATE_HASH] }) }
        : { labelSelector: {} }),
      ...c.maybe(0.25, { minDomains: 2 + random.below(2) }),
      ...c.maybe(0.2, { nodeAffinityPolicy: 'Ignore' }),
      ...c.maybe(0.5, { nodeTaintsPolicy: 'Honor' }),
    }));
    if (random.chance(0.5)) c.nodes[1].spec.unschedulable = true;
    if (random.chance(0.25)) c.nodes[2].spec.taints.push({ key: 'reserved', effect: 'NoSchedule' });
    c.times(1, 6, () => c.addBystander({}, random.pick([c.target, ...c.nodes])));
  },
  volumeZones(c, random) {
    const zone = () => random.pick(['z0', 'z1']);
    const beta = 'failure-domain.beta.kubernetes.io/zone';
    Object.assign(c.target.metadata.labels, c.maybe(0.85, { [random.pick([ZONE, ZONE, ZONE, beta])]: zone() }));
    const labels = { [random.pick([ZONE, beta])]: random.pick([zone(), 'z1__z2']) };
    c.addClaim(c.subject, random.pick([{ zone: zone() }, { labels }]));
  },
  attachLimits(c, random) {
    const { name } = c.target.metadata;
    c.objects.push(csiNode(name, 1 + random.below(3), random.chance(0.1) ? 'other.example.com' : undefined));
    const claims = c.times(1, 2, () => c.addClaim(c.subject, { mode: 'ReadWriteMany' }));
    const neighbour = c.addBystander({ namespace: 'apps', ...c.maybe(0.3, { claims: claims.slice(0, 1) }) }, c.target);
    for (const claim of c.times(0, 2, () => c.addClaim(random.chance(0.6) ? neighbour : undefined))) {
      if (random.chance(0.7)) c.objects.push(attachment(name, `pv-${claim}`));
    }
  },
  accessModes(c, random) {
    const claim = c.addClaim(c.subject, {
      mode: random.pick(['ReadWriteOncePod', 'ReadWriteOncePod', 'ReadWriteOnce', 'ReadWriteMany']),
    });
    if (random.chance(0.4)) c.addBystander({ namespace: 'apps', claims: [claim] });
  },
  nodeFeatures(c, random) {
    const rule = { action: 'RestartAllContainers', exitCodes: { operator: 'In', values: [42] } };
    Object.assign(c.subject.spec.containers[0], { restartPolicy: 'Always', restartPolicyRules: [rule] });
    if (random.chance(0.5)) c.target.status.declaredFeatures = [FEATURE];
  },
};

/** The rules between pods have the most corners, so they come up more often. */
const FOCUS = [...Object.keys(RULES), 'podAffinity', 'podAntiAffinity', 'spread', 'spread'];

const DRIFT_FOR = {
  resources: 'smaller',
  countedResources: 'smaller',
  nodeAffinity: 'anyNode',
  taints: 'moreTolerant',
  hostPorts: 'noRules',
};

/** Each case has one rule as its focus, and one in three has a second rule. */
export function randomCases(count, random) {
  return Array.from({ length: count }, (_, n) => {
    const made = new Case(`c${n}`, random);
    made.focus = FOCUS[n % FOCUS.length];
    // Most drifts would otherwise touch nothing that decides the case.
    if (made.drift) made.drift = DRIFT_FOR[made.focus] ?? made.drift;
    for (const rule of new Set([made.focus, random.chance(1 / 3) ? random.pick(FOCUS) : made.focus]))
      RULES[rule](made, random);
    return made;
  });
}
