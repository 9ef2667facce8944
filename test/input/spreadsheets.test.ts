import { expect, it } from 'vitest';
import { parseCatalogue } from '../../src/policy/catalogue.js';

const HEADER = 'instance_type;hourly;allocatable_cpu;allocatable_memory;memory_mib\n';
const CLEAN = parseCatalogue(`${HEADER}small;0.096;1.93;6903Mi;8192\nlarge;1.536;31.85;118253Mi;131072\n`, 'clean');

it.each([
  [
    'title rows',
    `Prices: March, "all" regions\n;;\nSource;us\n${HEADER}small;0.096;1.93;6903Mi;8192\nlarge;1.536;31.85;118253Mi;131072\n`,
  ],
  ['decimal commas', `${HEADER}small;0,096;1,93;6.903Mi;8.192\nlarge;1,536;31,85;118.253Mi;131.072\n`],
  ['a sign after the price', `${HEADER}small;0,096\u00a0€;1,93;6903Mi;8 192\nlarge;1,536 €;31,85;118253Mi;131 072\n`],
  [
    'a sign in a legacy code page',
    `${HEADER}small;0,096 \ufffd;1,93;6903Mi;8192\nlarge;1,536 \ufffd;31,85;118253Mi;131072\n`,
  ],
  [
    'dollars and quoted thousands',
    'Instance type,Hourly (USD),Allocatable CPU,Allocatable memory,Memory MiB\nsmall,$0.096,1.93,6903Mi,"8,192"\nlarge,$ 1.536 ,31.85,118253Mi,"131,072"\n',
  ],
])('a price list with %s reads like a clean one', (_, text) => {
  expect(parseCatalogue(text, 'saved')).toEqual(CLEAN);
});

it.each([
  [`${HEADER}large;1,536;32;1Gi;\n`, 'line 2, column hourly: "1,536" is not clear'],
  [`Title\n${HEADER}small;0,096;2;1Gi;\nlarge;1.536;32;1Gi;\n`, 'line 4, column hourly: "1.536" is not clear'],
  [`${HEADER}small;$0.1;2;1Gi;\nlarge;€0.2;32;1Gi;\n`, 'line 3, column hourly: "€0.2" is not in USD'],
  [`${HEADER}small;-0,1 €;2;1Gi;\n`, 'line 2, column hourly: "-0,1 €" is not a price'],
])('refuses what is ambiguous in %j', (text, fault) => {
  expect(() => parseCatalogue(text, 'saved')).toThrow(`saved: ${fault}`);
});
