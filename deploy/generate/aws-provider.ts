import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const MODULE = 'github.com/aws/karpenter-provider-aws@v1.14.1';
const SUM = 'h1:WGtIQTQcxpElYMdWfWuPwaF2+9muR+hYhPZsTtoY8Gs=';
const LIMITS = 'pkg/providers/instancetype/zz_generated.vpclimits.go';

/** A file of Karpenter's AWS provider, at the pinned release. Go fetches that once. */
export function awsProviderFile(path: string): string {
  const answer = execFileSync('go', ['mod', 'download', '-json', MODULE], { cwd: tmpdir(), encoding: 'utf8' });
  const { Dir, Sum } = JSON.parse(answer);
  if (Sum !== SUM) throw new Error(`${MODULE} has the checksum ${Sum}, not ${SUM}`);
  return readFileSync(join(Dir, path), 'utf8');
}

/** The VPC CNI gives each pod an address on the default network card, and two pods use the host's. */
function podLimitIn(entry: string): number {
  const number = (field: string): number => Number(new RegExp(`${field}:\\s+(\\d+)`).exec(entry)?.[1]);
  const cards = [...entry.matchAll(/MaximumNetworkInterfaces:\s+(\d+)/g)].map(([, count]) => Number(count));
  return cards[number('DefaultNetworkCardIndex')] * (number('IPv4PerInterface') - 1) + 2;
}

export function ec2PodLimits(): string {
  const families = new Map<string, string[]>();
  for (const [, family, size, entry] of awsProviderFile(LIMITS).matchAll(/^\t"([^".]+)\.([^"]+)": \{(.*?)^\t\},/gms))
    families.set(family, [...(families.get(family) ?? []), `'${size}': ${podLimitIn(entry)}`]);
  return [
    `// Worked out from ${LIMITS} in ${MODULE}.`,
    '// That is under the Apache License 2.0, and copyright Amazon.com, Inc. or its affiliates.',
    '',
    '/** By family and size, the pods that an instance takes with the default settings of the VPC CNI. */',
    'export const EC2_POD_LIMITS: Record<string, Record<string, number>> = {',
    ...[...families].map(([family, sizes]) => `  '${family}': { ${sizes.join(', ')} },`),
    '};',
    '',
  ].join('\n');
}
