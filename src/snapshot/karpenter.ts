import { NODE_POOL_LABEL } from '../api/names.js';
import { durationMs } from '../util/duration.js';
import type { Faults, Field } from './field.js';
import { conditionOf, createdAt, isTrue, type Opened } from './metadata.js';
import { readTaint } from './node.js';
import type { KarpenterClaim, KarpenterPool } from './types.js';

function allowsNoRemoval(budget: Field): boolean {
  const reasons = budget.get('reasons').texts();
  const applies = !budget.get('schedule').present && (reasons.length === 0 || reasons.includes('Empty'));
  return applies && /^0+%?$/.test(budget.get('nodes').text() ?? '');
}

function whyKeepsEmptyNodes(spec: Field): string | undefined {
  const disruption = spec.get('disruption');
  if (spec.get('replicas').present) return 'is static';
  if (disruption.get('consolidateAfter').text() === 'Never') return 'has consolidateAfter: Never';
  return disruption.get('budgets').list().some(allowsNoRemoval) ? 'has a disruption budget of zero' : undefined;
}

export function reduceNodePool({ name, spec }: Opened): KarpenterPool {
  const template = spec.get('template');
  const claim = template.get('spec');
  const [group, kind, className] = ['group', 'kind', 'name'].map((key) => claim.get('nodeClassRef').get(key).text());
  return {
    name,
    labels: {
      ...template.get('metadata').get('labels').labels(),
      [NODE_POOL_LABEL]: name,
      ...(group && kind && className && { [`${group}/${kind.toLowerCase()}`]: className }),
    },
    taints: claim.get('taints').map(readTaint),
    requirements: claim.get('requirements').map((rule) => ({
      key: rule.get('key').requiredText(),
      operator: rule.get('operator').requiredText(),
      values: rule.get('values').texts(),
      minValues: rule.get('minValues').integer(),
    })),
    classGroup: group,
    isStatic: spec.get('replicas').present,
    keepsEmptyNodes: whyKeepsEmptyNodes(spec),
    consolidationPolicy: spec.get('disruption').get('consolidationPolicy').text() ?? 'WhenEmptyOrUnderutilized',
  };
}

/** Undefined for a claim that has no node yet. */
export function reduceNodeClaim(claim: Opened, faults: Faults): KarpenterClaim | undefined {
  const { name, spec, status } = claim;
  const nodeName = status.get('nodeName').text() ?? '';
  const lifetimeMs = durationMs(spec.get('expireAfter').text() ?? '') || undefined;
  const drifted = isTrue(conditionOf(status, 'Drifted'));
  const matters = nodeName !== '' || faults.first !== undefined;
  return matters ? { name, nodeName, drifted, createdAt: createdAt(claim), lifetimeMs } : undefined;
}
