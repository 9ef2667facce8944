import { expect, test } from 'vitest';
import { loadKubeConfig } from '../../src/kube/connection.js';
import { proxyFromEnvironment } from '../../src/kube/kubeconfig/proxy.js';
import { fileWith } from '../input/scratch.js';

test.each([
  ['api.example.com', '', true],
  ['api.example.com', '*', false],
  ['api.example.com', 'other.com, EXAMPLE.com', false],
  ['example.com', 'example.com', false],
  ['example.com', '.example.com', true],
  ['api.example.com', '*.example.com', false],
  ['badexample.com', 'example.com', true],
  ['example.com', 'example.com:443', false],
  ['example.com:6443', 'example.com:443', true],
  ['192.0.2.7', '192.0.2.0/24', false],
  ['192.0.2.7', '192.0.2.0/30,2.7,192.0.2.0/99', true],
  ['192.0.2.7:6443', '192.0.2.7:6443', false],
  ['[2001:db8::1]', '2001:db8::/32', false],
  ['[2001:db8::1]', '[2001:db8:0::1]:443', false],
  ['localhost', '', false],
  ['127.8.0.1', '', false],
  ['[::1]', '', false],
])('%s with NO_PROXY=%j takes the proxy: %s', (host, no_proxy, isProxied) => {
  const proxy = proxyFromEnvironment(new URL(`https://${host}`), { https_proxy: 'proxy.invalid:3128', no_proxy });
  expect(proxy?.href).toBe(isProxied ? 'http://proxy.invalid:3128/' : undefined);
});

test('HTTP_PROXY is not for an https server', () => {
  expect(proxyFromEnvironment(new URL('https://example.com'), { HTTP_PROXY: 'proxy.invalid' })).toBeUndefined();
});

const config = (cluster, user = {}) =>
  JSON.stringify({
    'current-context': 'x',
    contexts: [{ name: 'x', context: { cluster: 'c', user: 'u' } }],
    clusters: cluster && [{ name: 'c', cluster: { server: 'https://127.0.0.1:1', ...cluster } }],
    users: [{ name: 'u', user }],
  });

test.each([
  ['', /config: no current cluster/],
  ['users:\n- token: "secret\n  a: b', /config, line \d: invalid YAML$/],
  ['clusters: secret', /config: clusters: .*array/],
  ['current-context: gone', /no context named gone/],
  [config(null), /context x: no cluster named c/],
  [config({ server: '' }), /cluster c: server: must be/],
  [config({ 'proxy-url': 'ftp://me:secret@127.0.0.1' }), /cluster c: proxy-url: must be/],
  [config({ 'certificate-authority': 'gone' }), /certificate-authority: cannot read .*gone/],
  [config({}, { 'client-certificate-data': 'secret' }), /user u: client-certificate-data: is not in PEM format/],
  [config({}, { tokenFile: 'gone' }), /user u: tokenFile: cannot read/],
  [config({}, { token: ['secret'] }), /user u: token: must be text/],
  [config({}, { 'as-groups': ['viewers'] }), /need a user in "as"/],
])('a bad kubeconfig is refused by its field, and never quoted: %#', (content, message) => {
  const load = () => loadKubeConfig({ kubeconfig: fileWith(content, 'config') }, {});
  expect(load).toThrow(expect.objectContaining({ name: 'InputError', message: expect.stringMatching(message) }));
  expect(load).not.toThrow(/secret/);
});

test('a file that --kubeconfig names must exist', () => {
  expect(() => loadKubeConfig({ kubeconfig: `${fileWith('')}-gone` }, {})).toThrow('no such file');
});
