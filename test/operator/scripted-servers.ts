import { BmcError } from '../../src/providers/power/bmc.js';
import { request } from './scripted-writer.js';

/** Kubernetes' default for how long a silent node stays Ready. */
const GRACE_MS = 50_000;

export const uuidOf = (name) => Buffer.from(name.padEnd(16, '-')).toString('hex').slice(0, 32);

/** Gives each node of a scripted cluster a server with a BMC. What a Redfish service answers is tested on a real socket. */
export class ScriptedServers {
  stopMs = 30_000;
  bootMs = 180_000;
  /** By node: what is wrong with it. It may be `neverBoots`, `ignoresShutdown`, `hangs` or `unreachable`. */
  troubles = {};
  /** What a server draws, if its BMC tells. */
  wattsOf = () => undefined;
  #power = new Map();
  #boots = 0;

  attach(cluster) {
    this.cluster = cluster;
    for (const { metadata } of cluster.all('Node')) {
      const nodeInfo = { systemUUID: uuidOf(metadata.name), bootID: 'first' };
      cluster.edit(metadata.name, 'Node', ({ status }) => Object.assign(status, { nodeInfo }));
    }
  }

  isOff(name) {
    return this.#power.get(name) === 'Off';
  }

  get off() {
    return [...this.#power.keys()].filter((name) => this.isOff(name)).sort();
  }

  bmcOf = async (_, name) => {
    if (this.troubles[name] === 'unreachable') throw new BmcError('Its BMC failed: it answered with status 503');
    return {
      read: async () => ({ power: this.isOff(name) ? 'Off' : 'On', uuid: uuidOf(name) }),
      reset: (type) => request(this.cluster, { verb: type, name, kind: 'Node' }, () => this.reset(name, type)),
      watts: async () => this.wattsOf(name),
    };
  };

  reset(name, type) {
    const { cluster } = this;
    const trouble = this.troubles[name];
    if (type === 'On') {
      if (!this.isOff(name)) return;
      this.#power.set(name, 'On');
      if (trouble !== 'neverBoots') cluster.after(this.bootMs, () => this.#setReady(name, true));
      return;
    }
    if (
      this.#power.get(name) === 'Off' ||
      (type !== 'ForceOff' && (trouble === 'ignoresShutdown' || this.#power.get(name) === 'Stopping'))
    )
      return;
    this.#power.set(name, 'Stopping');
    const boots = this.cluster.get(name, 'Node').status.nodeInfo.bootID;
    cluster.after(
      GRACE_MS,
      () => cluster.get(name, 'Node')?.status.nodeInfo.bootID === boots && this.#setReady(name, false),
    );
    if (type === 'ForceOff' || trouble !== 'hangs')
      cluster.after(type === 'ForceOff' ? 0 : this.stopMs, () => this.#power.set(name, 'Off'));
  }

  #setReady(name, ready) {
    if (!this.cluster.get(name, 'Node')) return;
    this.cluster.edit(name, 'Node', ({ status }) => {
      status.conditions = [{ type: 'Ready', status: ready ? 'True' : 'Unknown' }];
      if (ready) status.nodeInfo.bootID = `boot ${++this.#boots}`;
    });
  }
}
