import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { generate } from 'selfsigned';
import { expect, onTestFinished, test, vi } from 'vitest';
import { main } from '../../src/cli/main.js';
import { parseSelector } from '../../src/operator/prometheus/options.js';
import { Prometheus } from '../../src/operator/prometheus/prometheus.js';
import { fileWith } from '../input/scratch.js';

const { signal } = new AbortController();
const EMPTY = '{"status":"success","data":{"resultType":"vector","result":[]}}';
const { cert, private: key } = await generate([{ name: 'commonName', value: 'prometheus' }], {
  keyType: 'ec',
  algorithm: 'sha256',
  extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
});

async function serve(answer = (response) => response.end(EMPTY)) {
  const seen = [];
  const server = createServer({ cert, key }, ({ headers }, response) => {
    seen.push(headers);
    answer(response);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { seen, url: `https://127.0.0.1:${server.address().port}` };
}

test('sends the token and the headers as their files have them now', async () => {
  const { seen, url } = await serve();
  const prometheusTokenFile = fileWith('first\n');
  const prometheus = new Prometheus(url, {
    prometheusTokenFile,
    prometheusCaFile: fileWith(cert),
    prometheusHeader: ['X-Scope-OrgID: a|b'],
    prometheusHeaderFile: [`X-Key=${fileWith('k\n')}`],
  });
  await prometheus.query('up', signal);
  writeFileSync(prometheusTokenFile, 'second');
  await prometheus.query('up', signal);
  expect(seen).toMatchObject([
    { authorization: 'Bearer first', 'x-scope-orgid': 'a|b', 'x-key': 'k' },
    { authorization: 'Bearer second' },
  ]);
});

test('sends nothing to a server that it cannot verify', async () => {
  const { seen, url } = await serve();
  await expect(new Prometheus(url).query('up', signal)).rejects.toThrow(/SELF_SIGNED/);
  expect(seen).toEqual([]);
});

test('follows a redirect to another server without its credentials', async () => {
  const other = await serve();
  const { url } = await serve((response) => response.writeHead(307, { location: other.url }).end());
  const options = { prometheusCaFile: fileWith(cert), prometheusHeader: ['Authorization: secret', 'X-Key: secret'] };
  expect(await new Prometheus(url, options).query('up', signal)).toEqual([]);
  expect(other.seen).toHaveLength(1);
  expect(JSON.stringify(other.seen)).not.toContain('secret');
});

test.each([
  ['cluster=prod', ['cluster="prod"']],
  ['{cluster="a, b", region = eu-1}', ['cluster="a, b"', 'region="eu-1"']],
  ['cluster=arn:aws:eks:x/y\\z', ['cluster="arn:aws:eks:x/y\\\\z"']],
  ['cluster="a\\"} or up{b=\\"\n"', ['cluster="a\\"} or up{b=\\"\\n"']],
])('the selector %j gives %j', (text, matchers) => {
  expect(parseSelector(text)).toEqual(matchers);
});

test.each(['', 'prod', 'a=', 'a=~"b"', 'a!="b"', "a='b'", 'a="b"} or up{c="d"', '1a=b', '__name__=up', 'a=b c'])(
  'the selector %j is refused',
  (text) => expect(() => parseSelector(text)).toThrow('--prometheus-selector must be'),
);

const URL_FLAG = '--prometheus-url=http://me:secret@127.0.0.1:1';
test.each([
  [['--prometheus-selector=a=b'], '--prometheus-selector needs --prometheus-url'],
  [[URL_FLAG, '--prometheus-header=Bearer secret'], '--prometheus-header must be'],
  [[URL_FLAG, '--prometheus-header=A: secret\r\nB: c'], '--prometheus-header must be'],
  [[URL_FLAG, '--prometheus-header=Authorization: secret'], 'set the header authorization twice'],
  [[URL_FLAG, '--prometheus-token-file=gone'], 'a file that can be read'],
  [['--prometheus-url=me:secret@prometheus'], '--prometheus-url must be'],
  [['--usage-window=7 days'], 'a duration such as'],
])('stowage run %j is refused', async (flags, message) => {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  expect(await main(['node', 'stowage', 'run', `--kubeconfig=${fileWith('')}-gone`, ...flags])).toBe(2);
  expect(write.mock.calls.join()).toContain(message);
  expect(write.mock.calls.join()).not.toContain('secret');
});
