import { stringify } from 'yaml';
import { policyCrd } from '../../src/policy/crd.js';
import { plainManifests, resetJob } from './manifests.js';

const header = (source: string): string => `# Generated from ${source} by \`npm run generate\`.\n`;
const yaml = (source: string, value: unknown): string =>
  header(source) + stringify(value, { lineWidth: 120, aliasDuplicateObjects: false });

type Files = Record<string, () => string>;

export const FROM_SOURCE: Files = {
  'crds/consolidationpolicies.yaml': () => yaml('src/policy', policyCrd()),
  'charts/stowage/files/crd.yaml': () => yaml('src/policy', policyCrd()),
};

/** These need helm, and the files above in place. */
export const FROM_CHART: Files = {
  'deploy/stowage.yaml': () => header('charts/stowage') + plainManifests(),
  'deploy/reset.yaml': () => header('charts/stowage') + resetJob(),
};
