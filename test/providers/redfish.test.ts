import { generate } from 'selfsigned';
import { describe, expect, it, onTestFinished } from 'vitest';
import { isSameUuid } from '../../src/providers/power/bmc.js';
import { Redfish } from '../../src/providers/power/redfish.js';
import { parseServerList } from '../../src/providers/power/server-list.js';
import { serve } from '../support/server.js';

const SYSTEM = '/redfish/v1/Systems/1';
const RESET = `${SYSTEM}/Actions/ComputerSystem.Reset`;
const SESSIONS = '/redfish/v1/SessionService/Sessions';
const UUID = '27946b59-9e44-4fa7-8e91-f3527a1ef094';
const link = (path) => ({ '@odata.id': path });
const PAGES = {
  '/redfish/v1/': { Links: { Sessions: link(SESSIONS) } },
  [SYSTEM]: {
    PowerState: 'On',
    UUID,
    Links: { Chassis: [link('/chassis')] },
    Actions: { '#ComputerSystem.Reset': { target: RESET } },
  },
  '/chassis': { EnvironmentMetrics: link('/environment'), Power: link('/power') },
  '/environment': { PowerWatts: { Reading: 181 } },
  '/power': { PowerControl: [{ PowerConsumedWatts: 175 }] },
};

/** `special` answers in the place of the pages where it gives anything. */
async function bmc(special = () => undefined, { tls, entry, mayAct = () => true } = {}) {
  const usual = ({ method, url }) => (method === 'GET' ? { body: PAGES[url.pathname] } : { status: 204 });
  const server = await serve((call) => special(call) ?? usual(call), tls);
  onTestFinished(server.stop);
  const given = { url: server.url + SYSTEM, username: 'admin', password: 'hush', insecure: !tls, ...entry };
  return Object.assign(new Redfish(given, mayAct), server);
}

describe('a Redfish service', () => {
  it('is read and switched with basic authentication, and gets no login', async () => {
    const service = await bmc();
    expect(await service.read()).toMatchObject({ power: 'On', uuid: UUID });
    await service.reset('GracefulShutdown');
    expect(service.calls.filter(({ method }) => method !== 'GET')).toMatchObject([
      {
        url: { pathname: RESET },
        body: '{"ResetType":"GracefulShutdown"}',
        headers: { authorization: 'Basic YWRtaW46aHVzaA==' },
      },
    ]);
  });

  it('that takes only sessions has none left open, even if they run out after each request', async () => {
    const [open, valid] = [new Set(), new Set()];
    const service = await bmc(({ method, url: { pathname }, headers }) => {
      if (pathname === '/redfish/v1/') return undefined;
      if (method === 'DELETE') return { status: open.delete(pathname) ? 204 : 404 };
      if (pathname !== SESSIONS) return valid.delete(headers['x-auth-token']) ? undefined : { status: 401 };
      const location = `${SESSIONS}/${service.calls.length}`;
      for (const set of [open, valid]) set.add(location);
      return { status: 201, headers: { 'x-auth-token': location, location } };
    });
    await service.reset('On');
    expect(service.calls.filter(({ url }) => url.pathname === RESET)).toHaveLength(2);
    expect(open).toEqual(new Set());
  });

  it('gets its tag if it insists', async () => {
    const service = await bmc(({ method, headers }) =>
      method === 'GET'
        ? { body: PAGES[SYSTEM], headers: { etag: '"7"' } }
        : { status: headers['if-match'] === '"7"' ? 202 : 428 },
    );
    await expect(service.reset('On')).resolves.toBeUndefined();
  });

  it('is not switched by a replica that has lost the lease meanwhile', async () => {
    const service = await bmc(undefined, { mayAct: () => false });
    await expect(service.reset('GracefulShutdown')).rejects.toThrow('lease');
    expect(service.calls.map(({ method }) => method)).toEqual(['GET']);
  });

  it.each([
    ['a redirect', (url) => ({ status: 307, headers: { location: url } })],
    [
      'the target of an action',
      (url) => ({ body: { PowerState: 'On', Actions: { '#ComputerSystem.Reset': { target: url } } } }),
    ],
  ])('cannot send the credentials elsewhere by %s', async (_, answer) => {
    const other = await bmc();
    const service = await bmc(() => answer(other.url + SYSTEM));
    await expect(service.reset('On')).rejects.toThrow('Its BMC failed: it points to another host');
    expect(other.calls).toEqual([]);
  });

  it('has its certificate verified, unless its entry opts out', async () => {
    const extensions = [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }];
    const { cert, private: key } = await generate([{ name: 'commonName', value: 'bmc' }], {
      keyType: 'ec',
      algorithm: 'sha256',
      extensions,
    });
    const read = async (entry) => (await bmc(undefined, { tls: { cert, key }, entry })).read();
    await expect(read({})).rejects.toThrow(/^Its BMC failed: the request failed with [A-Z_]+$/);
    for (const entry of [{ ca: cert }, { insecure: true }]) expect((await read(entry)).power).toBe('On');
  });

  it.each([
    [{ status: 503, body: 'no session for admin' }, 'it answered with status 503'],
    [{ body: '<html>admin' }, 'its answer is not that of a Redfish system'],
  ])('is never quoted when it answers %j', async (answer, fault) => {
    await expect((await bmc(() => answer)).read()).rejects.toMatchObject({ message: `Its BMC failed: ${fault}` });
  });

  it.each([
    [[], 181],
    [['/environment'], 175],
    [['/environment', '/power'], undefined],
  ])('gives its watts when %j need a licence', async (closed, watts) => {
    const service = await bmc(({ url }) => (closed.includes(url.pathname) ? { status: 403 } : undefined));
    expect(await service.watts()).toBe(watts);
  });
});

it('a UUID matches in either byte order, and a blank one never', () => {
  expect([UUID.toUpperCase(), '596b9427-449e-a74f-8e91-f3527a1ef094'].map((other) => isSameUuid(UUID, other))).toEqual([
    true,
    true,
  ]);
  expect([undefined, '0'.repeat(32)].map((blank) => isSameUuid(blank, blank))).toEqual([false, false]);
});

describe('the list of servers', () => {
  const entry = (more = '') => `- { node: a, url: "https://bmc.example/1", username: admin, password: 007${more} }\n`;

  it('keeps a password of digits as it was typed', () => {
    expect(parseServerList(entry()).get('a')).toMatchObject({ password: '007', insecure: false });
  });

  it.each([
    [entry().replace('https', 'http'), 'entry 1: plain HTTP needs insecure: true'],
    [entry().replace('//', '//admin:007@'), 'entry 1: url must be an http or https URL without credentials'],
    [entry(', insecure: maybe'), 'entry 1: insecure must be true or false'],
    [entry() + entry(), 'entry 2: an earlier entry is for the same node'],
  ])('refuses the entry alone in %s', (text, fault) => {
    const entries = parseServerList(text + entry().replace('node: a', 'node: b'));
    expect([entries.get('a'), entries.get('b').node]).toEqual([`servers.yaml, ${fault}`, 'b']);
  });

  it('is not quoted where it is no YAML', () => {
    expect(() => parseServerList('- node: a\n  password: "hush\n')).toThrow(
      /^servers.yaml is not valid YAML at line \d$/,
    );
  });
});
