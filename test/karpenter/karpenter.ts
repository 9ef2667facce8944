import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { unless } from '../../src/kube/api-error.js';
import { NODES, pathOf } from '../../src/kube/paths.js';
import { sumOf } from '../../src/util/collections.js';
import { freePort, hasEnded, inParallel, stopProcess, until } from '../control-plane/processes.js';
import { BINARY, CRDS } from './binary.js';
import { kwokType, typesOf, zonesOf } from './instance-types.js';
import { startIsolated } from './namespace.js';
import { adopt, bootNewNodes, mergePatch } from './nodes.js';
import { NODE_CLAIMS, NODE_CLASS, NODE_POOLS, nodePool } from './objects.js';
import { relay } from './relay.js';

const loopback = (port) => ({ host: '127.0.0.1', port });

/**
 * The real Karpenter with its kwok provider. Its metrics and health ports listen on every interface and cannot be
 * turned off, so it runs in a network namespace of its own, with a relay to the API server.
 */
export class Karpenter {
  /** The nodes that it created, as they first appeared. */
  launched = [];
  #stopper = new AbortController();

  /**
   * Hands every node of the cluster to Karpenter, in one `pool`. It can launch the types of those nodes and any further
   * `types`, in the `zones`, which by default are those of the nodes.
   */
  static async start(plane, { pool = nodePool(), types = [], zones, bootMs = 200 } = {}) {
    const nodes = await plane.client.list('Node');
    const present = typesOf(nodes);
    const karpenter = Object.assign(new Karpenter(), {
      plane,
      types: [...present, ...types.filter(({ name }) => !present.some((type) => type.name === name))],
      zones: zones ?? zonesOf(nodes),
    });
    try {
      await karpenter.#install(pool);
      await inParallel(nodes, (node) => adopt(plane, karpenter.pool, node));
      const onBoot = (node) => karpenter.launched.push(node);
      await bootNewNodes(plane, { bootMs, signal: karpenter.#stopper.signal, onBoot });
      await karpenter.#run();
      return karpenter;
    } catch (error) {
      await karpenter.#end();
      throw error;
    }
  }

  get log() {
    return this.plane.log('karpenter');
  }

  claims() {
    return this.plane.api.list(pathOf(NODE_CLAIMS));
  }

  /** The sum of a metric's series whose labels contain `filter`. */
  async metric(name, filter = '') {
    const [response] = await once(get({ socketPath: this.#metricsSocket, path: '/metrics', agent: false }), 'response');
    const lines = (await text(response)).split('\n');
    const series = lines.filter((line) => line.split(/[{ ]/)[0] === name && line.includes(filter));
    return sumOf(series, (line) => Number(line.split(' ').at(-1)));
  }

  /** How often it has gone through all its ways to disrupt, up to the last, which is to consolidate a single node. */
  passes() {
    const evaluations = 'karpenter_voluntary_disruption_decision_evaluation_duration_seconds_count';
    return this.metric(evaluations, 'consolidation_type="single"');
  }

  assertRunning() {
    if (hasEnded(this.process)) throw new Error(`Karpenter ended:\n${this.log.slice(-2000)}`);
  }

  /** Ends the process and deletes its pools, claims and nodes, whose finalizers nobody else would remove. */
  async stop() {
    await this.#end();
    const { api } = this.plane;
    for (const resource of [NODES, NODE_CLAIMS, NODE_POOLS]) {
      await inParallel(await api.list(pathOf(resource)), ({ metadata }) =>
        unless([404], mergePatch(api, pathOf(resource, metadata), { metadata: { finalizers: null } })),
      );
      await api.send('DELETE', pathOf(resource));
    }
  }

  get #metricsSocket() {
    return join(this.plane.dir, `karpenter-${this.metricsPort}.sock`);
  }

  async #end() {
    this.#stopper.abort();
    if (this.process) await stopProcess(this.process);
    this.relay?.close();
  }

  async #install(pool) {
    const { client } = this.plane;
    await this.plane.run('kubectl', ['apply', '--server-side', '--filename', CRDS]);
    await this.plane.run('kubectl', ['wait', '--for=condition=Established', '--timeout=120s', '--filename', CRDS]);
    await unless([409], client.create(NODE_CLASS));
    this.pool = await client.create(pool);
  }

  async #run() {
    const { plane } = this;
    const apiSocket = { path: join(plane.dir, 'api.sock') };
    this.relay = await relay(apiSocket, loopback(plane.port));
    this.metricsPort = await freePort();
    const types = this.types.map((type) => kwokType(type, this.zones));
    const args = [
      '--disable-leader-election=true',
      `--metrics-port=${this.metricsPort}`,
      `--health-probe-port=${await freePort()}`,
      `--instance-types-file-path=${plane.write('instance-types.json', types)}`,
    ];
    this.process = startIsolated(BINARY, args, {
      logFile: join(plane.dir, 'karpenter.log'),
      env: { HOME: plane.dir, KUBECONFIG: plane.kubeconfig, SYSTEM_NAMESPACE: 'kube-system' },
      relays: [
        { from: loopback(plane.port), to: apiSocket },
        { from: { path: this.#metricsSocket }, to: loopback(this.metricsPort) },
      ],
    });
    await until(
      'Karpenter knows the cluster',
      () => hasEnded(this.process) || this.metric('karpenter_cluster_state_synced'),
    );
    this.assertRunning();
    await plane.run('kubectl', [
      'wait',
      '--for=condition=Ready',
      '--timeout=120s',
      'nodepool',
      this.pool.metadata.name,
    ]);
  }
}
