import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readCatalogue } from '../../src/input/catalogue.js';
import { parseCatalogue } from '../../src/policy/catalogue.js';
import { parsePolicy } from '../../src/policy/policy.js';
import { InputError } from '../../src/util/errors.js';
import { fileWith } from './scratch.js';

const HEADER = 'instance_type,allocatable_cpu,allocatable_memory,hourly';
const OFFER = {
  name: 'm',
  hourly: 0.5,
  allocatable: { cpu: '2', memory: '8Gi' },
  labels: { 'node.kubernetes.io/instance-type': 'm' },
};

test('a row of a price list becomes an offer', () => {
  const columns = 'arch,capacity_type,zone,taints,node_pool,vcpu,memory_mib,gpus,label:example.com/Team,note';
  const text = `${HEADER},${columns}\nm,2,8Gi,0.5,x86_64,Spot,a,gpu=true:NoSchedule,general,4,9000,1,shop,"any, thing"`;
  expect(parseCatalogue(text, 'list')).toEqual([
    {
      name: 'm-spot-a',
      hourly: 0.5,
      zones: ['a'],
      nodePool: 'general',
      allocatable: { ...OFFER.allocatable, 'nvidia.com/gpu': '1' },
      capacity: { cpu: '4', memory: '9000Mi' },
      taints: [{ key: 'gpu', value: 'true', effect: 'NoSchedule' }],
      labels: {
        ...OFFER.labels,
        'kubernetes.io/arch': 'amd64',
        'karpenter.sh/capacity-type': 'spot',
        'example.com/Team': 'shop',
      },
    },
  ]);
});

test.each([
  ['semicolons and CRLF', `\ufeff${HEADER.replaceAll(',', ';')}\r\nm;2;8Gi;0.5\r\n;;;\r\n`],
  ['comments and spaces', `# prices: May\n\n${HEADER.toUpperCase()}\n m , 2 , 8Gi , 0.5 \n`],
  ["Excel's sep line", `sep=;\r\n${HEADER.replaceAll(',', ';')}\r\nm;2;8Gi;0.5\r\n`],
  ['Latin-1 in an ignored column', Buffer.from(`${HEADER},note\nm,2,8Gi,0.5,São Paulo`, 'latin1')],
  ['UTF-16', Buffer.from(`\ufeff${HEADER}\nm,2,8Gi,0.5`, 'utf16le')],
  ['gzipped JSON', gzipSync(JSON.stringify([OFFER]))],
  ['YAML', `# prices\noffers:\n  - ${JSON.stringify(OFFER)}`],
])('a file with %s is read', async (_, content) => {
  expect(await readCatalogue(fileWith(content))).toEqual([OFFER]);
});

test.each([
  ['', 'holds no offers'],
  ['instance_type,hourly\nm,1', 'line 1: the header has no column allocatable_cpu'],
  [`${HEADER},usd_per_hour\nm,2,8Gi,1,2`, 'line 1, column usd_per_hour: an earlier column'],
  [`${HEADER}\nm,2,8Gi,1\nn,2,8Gi,free`, 'line 3, column hourly: "free" is not a price'],
  [`${HEADER}\nm,2,8Gi,`, 'line 2, column hourly: must be a price'],
  [`${HEADER}\nm,2,8 GB,1`, 'line 2, column allocatable_memory: must be a quantity'],
  [`${HEADER}\nm,2,8192,1`, 'line 2, column allocatable_memory: is in bytes'],
  [`${HEADER}\nm,,8Gi,1`, 'line 2, column allocatable_cpu: must be set'],
  [`${HEADER},taints\nm,2,8Gi,1,gpu:Never`, 'line 2, column taints: '],
  [`${HEADER}\nm,2,8Gi,1\nm,2,8Gi,2`, 'line 3: an earlier offer is named "m" too'],
  [`${HEADER}\nm,2,8Gi`, 'not valid CSV: Invalid Record Length: expect 4, got 3 on line 2'],
  ['- { name: m, hourly: -1 }', 'offer 1, hourly: must be a price'],
  ['- [', 'Flow sequence'],
  ['kind: ConfigMap', 'must be a list of offers'],
])('%j is refused with the place of the fault', (text, message) => {
  expect(() => parseCatalogue(text, 'list')).toThrow(InputError);
  expect(() => parseCatalogue(text, 'list')).toThrow(`list: ${message}`);
});

test.each([
  [`${HEADER},name\nm,2,8Gi,1,groß`, 'line 2'],
  [JSON.stringify([{ ...OFFER, name: 'groß' }]), 'offer 1'],
])('%j in Latin-1 is refused, not misread', async (text, place) => {
  await expect(readCatalogue(fileWith(Buffer.from(text, 'latin1')))).rejects.toThrow(
    `${place}: has text that is not valid UTF-8`,
  );
});

test('a policy with two offers of one name is refused', () => {
  expect(() => parsePolicy({ metadata: { name: 'p' }, spec: { offers: [OFFER, OFFER] } })).toThrow(
    'spec.offers[1].name',
  );
});
