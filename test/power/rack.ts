import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { readyStatus } from '../control-plane/kubelets.js';
import { allow, NAMESPACE } from '../control-plane/operator.js';
import { serve } from '../support/server.js';
import { AUTHORIZATION, ensureSushy, LOGIN, startSushy } from './sushy.js';

const SECRET = { namespace: NAMESPACE, name: 'bmc' };
const SESSIONS = '/redfish/v1/SessionService/Sessions';
const LOOK_MS = 1000;
export const POWER_CONTROL = { offAfter: '1s', redfish: { secret: SECRET.name } };

/** The marks of power control that a node has. */
export function powerMarksOf({ metadata, spec }) {
  const keys = [
    ...Object.keys({ ...metadata.labels, ...metadata.annotations }),
    ...(spec.taints ?? []).map(({ key }) => key),
  ];
  return keys.filter((key) => /power|exclude-|scale-down|out-of-service/.test(key));
}

/**
 * Gives the nodes of a testbed servers in the Redfish emulator, behind a proxy that can add the faults of real BMCs. A node
 * is Ready while its server is on.
 */
export class Rack {
  /** May answer a request in the emulator's place, or hold it up. It gets the node's name too. */
  intercept = async () => undefined;
  /** The nodes whose kubelets never start. */
  neverBoots = new Set();
  /** With this many sessions at most, each good for two requests, the BMCs take no basic authentication. */
  maxSessions;
  sessions = new Map();
  /** Each change of power that reached the emulator, with the pods that the node had. */
  resets = [];
  off = new Set();
  #stopper = new AbortController();

  static async start(bed) {
    ensureSushy();
    const rack = Object.assign(new Rack(), { bed });
    rack.uuids = new Map(bed.witness.nodes.map(({ metadata }) => [metadata.name, randomUUID()]));
    rack.sushy = await startSushy(bed.plane, [...rack.uuids.values()]);
    rack.proxy = await serve((call) => rack.#answer(call));
    for (const [name, systemUUID] of rack.uuids)
      await rack.#report(name, { nodeInfo: { systemUUID, bootID: randomUUID() } });
    const servers = [...rack.uuids].map(([node, uuid]) => ({
      node,
      url: `${rack.proxy.url}/redfish/v1/Systems/${uuid}`,
      ...LOGIN,
      insecure: true,
    }));
    await bed.client.create({
      apiVersion: 'v1',
      kind: 'Secret',
      metadata: SECRET,
      stringData: { 'servers.yaml': stringify(servers) },
    });
    await allow(bed.plane, 'powerControl');
    rack.watching = rack.#followPower();
    return rack;
  }

  /** What no log, Event or status may hold. */
  get secrets() {
    return [...Object.values(LOGIN), AUTHORIZATION, new URL(this.proxy.url).host];
  }

  async stop() {
    this.#stopper.abort();
    await this.watching;
    this.proxy.stop();
    await this.sushy.stop();
    await this.bed.client.delete('Secret', SECRET);
  }

  #report(name, status) {
    return this.bed.client.patch('Node', { name }, { status }, 'status');
  }

  async #forward({ method, url, body }, authorization = AUTHORIZATION) {
    const headers = { authorization, 'content-type': 'application/json' };
    const answer = await fetch(this.sushy.url + url.pathname, { method, headers, body: body || undefined });
    return { status: answer.status, body: await answer.text() };
  }

  async #answer(call) {
    const [node] = [...this.uuids].find(([, uuid]) => call.url.pathname.includes(uuid)) ?? [];
    const special = (await this.intercept(call, node)) ?? (this.maxSessions && this.#session(call));
    if (special) return special;
    if (call.method === 'POST')
      this.resets.push({ node, type: JSON.parse(call.body).ResetType, pods: this.bed.witness.residentsOf(node) });
    return this.#forward(call, this.maxSessions ? undefined : (call.headers.authorization ?? '')).catch(() => ({
      status: 502,
    }));
  }

  #session({ method, url: { pathname }, headers, body }) {
    const { sessions } = this;
    if (pathname === '/redfish/v1/') return { body: { Links: { Sessions: { '@odata.id': SESSIONS } } } };
    if (method === 'DELETE') return { status: sessions.delete(pathname) ? 204 : 404 };
    if (pathname === SESSIONS) {
      if (JSON.parse(body).Password !== LOGIN.password) return { status: 401 };
      if (sessions.size >= this.maxSessions) return { status: 503 };
      const location = `${SESSIONS}/${randomUUID()}`;
      sessions.set(location, { left: 2 });
      return { status: 201, headers: { 'x-auth-token': location, location } };
    }
    const session = sessions.get(headers['x-auth-token']);
    return session && session.left-- > 0 ? undefined : { status: 401 };
  }

  async #followPower() {
    const { signal } = this.#stopper;
    while (!signal.aborted) {
      for (const name of new Set(this.resets.map(({ node }) => node))) {
        const url = new URL(`/redfish/v1/Systems/${this.uuids.get(name)}`, this.sushy.url);
        const isOff = JSON.parse((await this.#forward({ method: 'GET', url })).body).PowerState === 'Off';
        if (isOff === this.off.has(name)) continue;
        this.off[isOff ? 'add' : 'delete'](name);
        if (isOff) await this.#report(name, readyStatus(false));
        else if (!this.neverBoots.has(name))
          await this.#report(name, { ...readyStatus(true), nodeInfo: { bootID: randomUUID() } });
      }
      await sleep(LOOK_MS, undefined, { signal }).catch(() => {});
    }
  }
}
