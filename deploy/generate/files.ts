import { stringify } from 'yaml';
import { policyCrd } from '../../src/policy/crd.js';
import { ALERT_RULES } from './alerts.js';
import { OPERATOR_DASHBOARD, SAVINGS_DASHBOARD } from './dashboards.js';
import { plainManifests } from './manifests.js';
import { policyReference } from './policy-reference.js';
import { VALUES_SCHEMA } from './values-schema.js';

const header = (source: string): string => `# Generated from ${source} by \`npm run generate\`.\n`;
const yaml = (source: string, value: unknown): string =>
  header(source) + stringify(value, { lineWidth: 120, aliasDuplicateObjects: false });
const json = (value: unknown): string => `${JSON.stringify(value, null, 2)}\n`;

type Files = Record<string, () => string>;

export const FROM_SOURCE: Files = {
  'crds/consolidationpolicies.yaml': () => yaml('src/policy', policyCrd()),
  'charts/stowage/files/crd.yaml': () => yaml('src/policy', policyCrd()),
  'charts/stowage/files/alerts.yaml': () => yaml('deploy/generate/alerts.ts', ALERT_RULES),
  'charts/stowage/files/dashboards/savings.json': () => json(SAVINGS_DASHBOARD),
  'charts/stowage/files/dashboards/operator.json': () => json(OPERATOR_DASHBOARD),
  'charts/stowage/values.schema.json': () => json(VALUES_SCHEMA),
  'docs/policy.md': () =>
    `<!-- Generated from the CRD and deploy/generate/policy.template.md by \`npm run generate\`. -->\n${policyReference()}`,
};

/** These need helm, and the files above in place. */
export const FROM_CHART: Files = {
  'deploy/stowage.yaml': () => header('charts/stowage') + plainManifests(),
};
