import { stringify } from 'yaml';
import { policyCrd } from '../../src/policy/crd.js';
import { ALERT_RULES } from './alerts.js';
import { ec2PodLimits } from './aws-provider.js';
import { OPERATOR_DASHBOARD, SAVINGS_DASHBOARD } from './dashboards.js';
import { plainManifests } from './manifests.js';
import { policyReference } from './policy-reference.js';
import { VALUES_SCHEMA } from './values-schema.js';

/** Keeps the formatter from rewriting a generated file, which would then count as drift. */
const notice = (source: string): string => `biome-ignore-all format: generated from ${source} by \`npm run generate\``;
const header = (source: string): string => `# ${notice(source)}\n`;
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
    `<!-- ${notice('the CRD and deploy/generate/policy.template.md')} -->\n\n${policyReference()}`,
};

/** These need helm or Go, and the files above in place. */
export const FROM_TOOLS: Files = {
  'src/scheduling/machines/ec2-pod-limits.ts': () => `// ${notice('the AWS provider')}\n${ec2PodLimits()}`,
  'deploy/stowage.yaml': () => header('charts/stowage') + plainManifests(),
};
