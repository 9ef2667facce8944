import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { binary } from '../../test/control-plane/binaries.js';

export const ROOT = join(import.meta.dirname, '../..');

const NAMESPACE = `apiVersion: v1
kind: Namespace
metadata:
  name: stowage
  labels:
    pod-security.kubernetes.io/enforce: restricted
`;

/** The chart with its default values, for those who install without Helm. */
export function plainManifests(): string {
  const args = ['template', 'stowage', join(ROOT, 'charts/stowage'), '--namespace=stowage', '--no-hooks'];
  const rendered = execFileSync(binary('helm'), args, { encoding: 'utf8' })
    .replace(/^# Source: .*\n|^ *app\.kubernetes\.io\/managed-by: Helm\n/gm, '')
    .replace(/\n+(?=\n---\n|\n$)/g, '');
  return NAMESPACE + rendered;
}
