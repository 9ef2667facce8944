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

function render(...args: string[]): string {
  const command = ['template', 'stowage', join(ROOT, 'charts/stowage'), '--namespace=stowage', ...args];
  return execFileSync(binary('helm'), command, { encoding: 'utf8' })
    .replace(/^# Source: .*\n|^ *app\.kubernetes\.io\/managed-by: Helm\n/gm, '')
    .replace(/\n+(?=\n---\n|\n$)/g, '');
}

/** The chart with its default values, for those who install without Helm. */
export function plainManifests(): string {
  return NAMESPACE + render('--no-hooks');
}

/** The pre-delete hook, as a Job to create by hand. */
export function resetJob(): string {
  return render('--show-only=templates/reset-job.yaml').replace(/^---\n|^ {2}annotations:\n( {4}helm\.sh.*\n)+/gm, '');
}
