import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { generate } from 'selfsigned';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { KubeApi } from '../../src/kube/api.js';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { binary } from '../control-plane/binaries.js';
import { ControlPlane } from '../control-plane/control-plane.js';
import { ROOT } from '../control-plane/operator.js';
import { folderWith } from '../input/scratch.js';

const REVIEWS = '/apis/authentication.k8s.io/v1/selfsubjectreviews';
const REVIEW = { apiVersion: 'authentication.k8s.io/v1', kind: 'SelfSubjectReview' };
const EXEC_V1 = 'client.authentication.k8s.io/v1';
const ROBOT = 'system:serviceaccount:default:default';
/** Resolves nowhere. Only the test's proxies know it, as the control plane. */
const BEHIND_PROXY = 'api.cluster.invalid';

const run = {};
const base64 = (value) => Buffer.from(value).toString('base64');
const tokenIn = (file) => JSON.parse(readFileSync(file, 'utf8')).users[0].user.token;

beforeAll(async () => {
  run.plane = await ControlPlane.start();
  run.admin = tokenIn(run.plane.kubeconfig);
  run.robot = tokenIn(await run.plane.kubeconfigOf('default', 'default'));
});
afterAll(() => run.plane?.stop());

function config({ user = { token: run.admin }, cluster = {}, name = 'main' } = {}) {
  const reach = { server: run.plane.url, 'certificate-authority-data': base64(run.plane.tls.cert), ...cluster };
  return {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': name,
    clusters: [{ name, cluster: reach }],
    users: [{ name, user }],
    contexts: [{ name, context: { cluster: name, user: name } }],
  };
}

/** Writes the files, and gives an environment whose KUBECONFIG lists those in `order`. */
function setUp(files, { order = ['config'], env = {} } = {}) {
  const serialised = (content) => (content.constructor === Object ? stringify(content) : content);
  const folder = folderWith(Object.fromEntries(Object.entries(files).map(([name, each]) => [name, serialised(each)])));
  for (const name of Object.keys(files)) chmodSync(join(folder, name), 0o700);
  const KUBECONFIG = order.map((name) => name && join(folder, name)).join(':');
  return { PATH: process.env.PATH, HOME: folder, KUBECONFIG, ...env };
}

function connect(env, connection = {}, serviceAccount = env.HOME) {
  const api = new KubeApi(loadKubeConfig(connection, env, serviceAccount));
  onTestFinished(() => api.close());
  return api;
}

const whoAmI = async (api) => (await api.send('POST', REVIEWS, { body: REVIEW })).status.userInfo;

async function kubectlsUser(env) {
  const review = join(folderWith({ 'review.json': JSON.stringify(REVIEW) }), 'review.json');
  const { stdout } = await promisify(execFile)(binary('kubectl'), ['create', '--raw', REVIEWS, '-f', review], { env });
  return JSON.parse(stdout).status.userInfo;
}

/** Both kubectl and Stowage must turn out to be this user. */
async function expectBoth(env, username) {
  const theirs = await kubectlsUser(env);
  expect(theirs.username).toBe(username);
  expect(await whoAmI(connect(env))).toEqual(theirs);
}

async function serve(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${server.address().port}`;
}

/** Answers every review with what it saw of the caller. */
const echoing = (describeCaller) => (request, response) =>
  response
    .writeHead(201, { 'content-type': 'application/json' })
    .end(JSON.stringify({ ...REVIEW, status: { userInfo: { username: describeCaller(request) } } }));

const plugin = (script) => `#!/bin/sh\n${script}\n`;
const printing = (status) =>
  `cat <<EOF\n${JSON.stringify({ apiVersion: EXEC_V1, kind: 'ExecCredential', status })}\nEOF`;
const exec = (more) => ({ exec: { apiVersion: EXEC_V1, command: './login', interactiveMode: 'Never', ...more } });

describe('the files', () => {
  const asRobot = (name) => config({ user: { token: run.robot }, name });

  test('may be missing, empty or listed twice', async () => {
    const order = ['gone', '', 'empty', 'comment', 'config', 'config'];
    await expectBoth(setUp({ empty: '', comment: '# none\n', config: config() }, { order }), 'admin');
  });

  test('may repeat a name, and the first wins', async () => {
    await expectBoth(setUp({ a: asRobot('main'), b: config() }, { order: ['a', 'b'] }), ROBOT);
  });

  test('take the first current context that is set', async () => {
    const files = { a: { ...config(), 'current-context': '' }, b: asRobot('robot'), c: config() };
    const env = setUp(files, { order: ['a', 'b', 'c'] });
    await expectBoth(env, ROBOT);
    expect((await whoAmI(connect(env, { context: 'main' }))).username).toBe('admin');
  });

  test('may each hold a part, with paths from their own folders', async () => {
    const cluster = { 'certificate-authority-data': null, 'certificate-authority': '../ca.crt' };
    const { users, ...rest } = config({ cluster, user: { tokenFile: 'token' } });
    const files = {
      'a/config': rest,
      'ca.crt': run.plane.tls.cert,
      'b/config': { users },
      'b/token': `${run.robot}\n`,
    };
    await expectBoth(setUp(files, { order: ['a/config', 'b/config'] }), ROBOT);
  });

  test('default to the home folder', () => expectBoth(setUp({ '.kube/config': config() }, { order: [] }), 'admin'));

  test('may have unfinished entries that are not in use', async () => {
    const whole = config();
    whole.clusters.push({ name: 'later', cluster: {} });
    whole.contexts.push({ name: 'later', context: null });
    whole.users.push({ name: 'later', user: { 'client-certificate': 'gone' } });
    await expectBoth(setUp({ config: whole }), 'admin');
  });

  test('may be UTF-16, and YAML 1.1', async () => {
    const cluster = { 'certificate-authority-data': '', 'insecure-skip-tls-verify': true };
    const content = `\ufeff${stringify(config({ cluster })).replace(': true', ': yes')}`;
    await expectBoth(setUp({ config: Buffer.from(content, 'utf16le') }), 'admin');
  });

  test("give way to the pod's ServiceAccount when they name no cluster", async () => {
    const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(run.plane.port) };
    const api = connect(setUp({ token: run.robot, 'ca.crt': run.plane.tls.cert, namespace: 'tools' }, { env }));
    expect([(await whoAmI(api)).username, api.contextNamespace]).toEqual([ROBOT, 'tools']);
  });
});

describe('the user', () => {
  test('may impersonate another', async () => {
    const extra = { 'example.com/reason': ['a', 'b'] };
    const user = { token: run.admin, as: 'zoë', 'as-uid': '7', 'as-groups': ['red', 'blue'], 'as-user-extra': extra };
    await expectBoth(setUp({ config: config({ user }) }), 'zoë');
  });

  test('has the token of its file before that of its field', async () => {
    const user = { token: run.admin, tokenFile: 'token' };
    await expectBoth(setUp({ config: config({ user }), token: run.robot }), ROBOT);
    await expectBoth(setUp({ config: config({ user }) }), 'admin');
  });

  test('reads its token file again after a 401', async () => {
    const env = setUp({ config: config({ user: { tokenFile: 'token' } }), token: 'revoked' });
    const api = connect(env);
    await expect(whoAmI(api)).rejects.toMatchObject({ code: 401 });
    writeFileSync(join(env.HOME, 'token'), run.admin);
    expect((await whoAmI(api)).username).toBe('admin');
  });

  test('may have a client certificate, from files or from a plugin', async () => {
    const own = await generate([{ name: 'commonName', value: 'holder' }], { keyType: 'ec', algorithm: 'sha256' });
    const options = { ...run.plane.tls, requestCert: true, rejectUnauthorized: false };
    const address = await serve(
      https.createServer(
        options,
        echoing(({ socket }) => socket.getPeerCertificate().subject?.CN),
      ),
    );
    const status = { clientCertificateData: own.cert, clientKeyData: own.private };
    const files = { crt: own.cert, login: plugin(printing(status)) };
    for (const user of [{ 'client-certificate': 'crt', 'client-key-data': base64(own.private) }, exec()]) {
      await expectBoth(
        setUp({ ...files, config: config({ user, cluster: { server: `https://${address}` } }) }),
        'holder',
      );
    }
  });

  test('renews an OIDC token, and leaves kubectl the new ones', async () => {
    const jwt = (exp) => `e30.${Buffer.from(JSON.stringify({ exp })).toString('base64url')}.x`;
    const fresh = jwt(4e9);
    const grants = [];
    const address = await serve(
      https.createServer(run.plane.tls, async (request, response) => {
        if (request.url === REVIEWS) return echoing(({ headers }) => headers.authorization)(request, response);
        if (request.method === 'POST') grants.push([request.headers.authorization, await text(request)]);
        response.end(
          JSON.stringify({ token_endpoint: `https://${address}/token`, id_token: fresh, refresh_token: 'r2' }),
        );
      }),
    );
    const settings = {
      'idp-issuer-url': `https://${address}`,
      'idp-certificate-authority-data': base64(run.plane.tls.cert),
      'client-id': 'id',
      'client-secret': 'secret',
      'id-token': jwt(1),
      'refresh-token': 'r1',
    };
    const user = { 'auth-provider': { name: 'oidc', config: settings } };
    const env = setUp({ config: config({ user, cluster: { server: `https://${address}` } }) });
    expect((await whoAmI(connect(env))).username).toBe(`Bearer ${fresh}`);
    await expectBoth(env, `Bearer ${fresh}`);
    expect(grants).toEqual([[`Basic ${base64('id:secret')}`, 'grant_type=refresh_token&refresh_token=r1']]);
    expect(parse(readFileSync(env.KUBECONFIG, 'utf8')).users[0].user['auth-provider'].config['refresh-token']).toBe(
      'r2',
    );
  });

  test('may have an auth provider that kubectl has dropped', async () => {
    const user = { 'auth-provider': { name: 'gcp', config: { 'access-token': run.robot } } };
    expect((await whoAmI(connect(setUp({ config: config({ user }) })))).username).toBe(ROBOT);
  });
});

describe('a plugin', () => {
  const calls = (env) => readFileSync(join(env.HOME, 'calls'), 'utf8').trim().split(/\n+/);
  const recording = (status) => plugin(`echo "$KUBERNETES_EXEC_INFO" >> "$HOME/calls"\n${printing(status)}`);

  test('gets the arguments, the environment and the cluster that kubectl gives it', async () => {
    const [head, tail] = [run.admin.slice(0, 8), run.admin.slice(8)];
    const user = exec({ args: [head], env: [{ name: 'TAIL', value: tail }], provideClusterInfo: true });
    const extensions = [{ name: 'client.authentication.k8s.io/exec', extension: { audience: 'a' } }];
    const env = setUp({ config: config({ user, cluster: { extensions } }), login: recording({ token: '$1$TAIL' }) });
    await expectBoth(env, 'admin');
    const [theirs, ours] = calls(env).map((line) => JSON.parse(line));
    expect(ours).toEqual(theirs);
  });

  test('does not run for a user who has a token', async () => {
    await expectBoth(
      setUp({ config: config({ user: { token: run.robot, ...exec() } }), login: plugin('exit 1') }),
      ROBOT,
    );
  });

  test.each([
    ['once for many requests', '2999-01-01T00:00:00Z', 1],
    ['again once its token has expired', '2001-01-01T00:00:00Z', 2],
  ])('runs %s', async (_, expirationTimestamp, count) => {
    const env = setUp({
      config: config({ user: exec() }),
      login: recording({ token: run.admin, expirationTimestamp }),
    });
    const api = connect(env);
    await Promise.all([whoAmI(api), whoAmI(api), whoAmI(api)]);
    await whoAmI(api);
    expect(calls(env)).toHaveLength(count);
  });

  test('runs again after a 401', async () => {
    const login = plugin(
      `[ -e "$HOME/ran" ] && T=${run.admin} || T=revoked\ntouch "$HOME/ran"\n${printing({ token: '$T' })}`,
    );
    expect((await whoAmI(connect(setUp({ config: config({ user: exec() }), login })))).username).toBe('admin');
  });

  test('shows its prompt during stowage reset', async () => {
    const login = plugin(`echo 'Enter the code 1234' >&2\n${printing({ token: run.admin })}`);
    const env = setUp({ config: config({ user: exec({ interactiveMode: 'IfAvailable' }) }), login });
    const args = [join(ROOT, 'bin/stowage.js'), 'reset', '--dry-run'];
    expect((await promisify(execFile)(process.execPath, args, { env })).stderr).toContain('Enter the code 1234');
  });

  test.each([
    [/was not found\. Ask for it\.$/, { command: './gone', installHint: 'Ask\nfor it.' }, ''],
    [/failed with exit status 3$/, {}, 'exit 3'],
    [/printed no ExecCredential with a token, or with a certificate and its key$/, {}, 'echo "{ secret"'],
    [/needs a terminal/, { interactiveMode: 'Always' }, ''],
  ])('that fails is reported as %s', async (message, more, script) => {
    const env = setUp({ config: config({ user: exec(more) }), login: plugin(script) });
    await expect(whoAmI(connect(env))).rejects.toThrow(message);
  });

  test('is not waited for once the request is aborted', async () => {
    const api = connect(setUp({ config: config({ user: exec() }), login: plugin('exec sleep 900') }));
    await expect(api.get('/version', { signal: AbortSignal.timeout(50) })).rejects.toThrow(/aborted/);
  });
});

describe('the server', () => {
  const hidden = (more) => ({ server: `https://${BEHIND_PROXY}`, 'tls-server-name': '127.0.0.1', ...more });

  function tunnel(socket) {
    const upstream = net.connect(run.plane.port, '127.0.0.1').on('error', () => socket.destroy());
    socket
      .on('close', () => upstream.destroy())
      .pipe(upstream)
      .pipe(socket);
  }

  /** `answer` is the status line; without one the proxy says nothing. */
  async function httpProxy(answer = '200 OK', server = http.createServer()) {
    const asked = [];
    server.on('connect', ({ url, headers }, socket) => {
      asked.push([url, headers['proxy-authorization']]);
      if (answer) socket.write(`HTTP/1.1 ${answer}\r\n\r\n`);
      if (answer === '200 OK') tunnel(socket);
    });
    return { asked, address: await serve(server) };
  }

  test('is reached through HTTPS_PROXY', async () => {
    const { asked, address } = await httpProxy();
    const env = { HTTPS_PROXY: `me:p%40ss@${address}`, NO_PROXY: 'other.invalid' };
    await expectBoth(setUp({ config: config({ cluster: hidden() }) }, { env }), 'admin');
    expect(asked).toEqual(Array(2).fill([`${BEHIND_PROXY}:443`, `Basic ${base64('me:p@ss')}`]));
  });

  test('is reached through its proxy-url, over one connection', async () => {
    const { asked, address } = await httpProxy('200 OK', https.createServer(run.plane.tls));
    const env = setUp(
      { config: config({ cluster: hidden({ 'proxy-url': `https://${address}` }) }) },
      { env: { NO_PROXY: '*' } },
    );
    await expectBoth(env, 'admin');
    const api = connect(env);
    for (let count = 0; count < 3; count++) await whoAmI(api);
    expect(asked).toHaveLength(3);
  });

  test('is reached through SOCKS, which resolves its name', async () => {
    const names = [];
    const socks = net.createServer(async (socket) => {
      await once(socket, 'data');
      socket.write(Buffer.from([5, 0]));
      const [request] = await once(socket, 'data');
      names.push(request.subarray(5, -2).toString());
      socket.write(Buffer.from([5, 0, 0, 1, 127, 0, 0, 1, 0, 0]));
      tunnel(socket);
    });
    await expectBoth(
      setUp({ config: config({ cluster: hidden({ 'proxy-url': `socks5://${await serve(socks)}` }) }) }),
      'admin',
    );
    expect(names).toEqual([BEHIND_PROXY, BEHIND_PROXY]);
  });

  test.each([
    ['404 Not Found', /the proxy answered with status 404/],
    [null, /no answer within 1000 ms/],
  ])('is not taken to have answered when the proxy says %s', async (answer, message) => {
    const { address } = await httpProxy(answer);
    const api = connect(setUp({ config: config({ cluster: hidden({ 'proxy-url': `http://${address}` }) }) }));
    await expect(api.get('/version', { timeoutMs: answer ? 60_000 : 1000 })).rejects.toThrow(message);
  });

  test('must have a certificate for its tls-server-name', async () => {
    const env = setUp({ config: config({ cluster: { 'tls-server-name': 'other.invalid' } }) });
    await expect(kubectlsUser(env)).rejects.toThrow(/certificate/);
    await expect(whoAmI(connect(env))).rejects.toThrow(/certificate/);
  });

  test('may have a path', async () => {
    const address = await serve(
      https.createServer(
        run.plane.tls,
        echoing(({ url }) => url),
      ),
    );
    const api = connect(setUp({ config: config({ cluster: { server: `https://${address}/k8s/clusters/c-1/?a=b` } }) }));
    expect((await whoAmI(api)).username).toBe(`/k8s/clusters/c-1${REVIEWS}`);
  });

  test.each(['', 'http://'])('with the scheme %j gets plain HTTP and no credentials', async (scheme) => {
    const address = await serve(http.createServer(echoing(({ headers }) => headers.authorization ?? 'nobody')));
    await expectBoth(setUp({ config: config({ cluster: { server: `${scheme}${address}` } }) }), 'nobody');
  });
});
