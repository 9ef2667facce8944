/** The objects by which admission changes or refuses a new pod. */

import { type Faults, type Field, recordOf } from './field.js';
import type { Opened } from './metadata.js';
import { readResources } from './quantity.js';
import { amountOf } from './resources.js';
import { toleration } from './scheduling.js';
import type { Quota, Resources, RuntimeClass } from './types.js';

/** A quota has three names for CPU. */
function quotaAmounts(list: Field): Resources {
  return readResources(list, (name) => /^(requests\.|limits\.)?cpu$/.test(name));
}

export function reduceQuota({ namespace, name, spec, status }: Opened, faults: Faults): Quota {
  const limits = spec.get('hard').present ? spec.get('hard') : status.get('hard');
  const [hard, used] = [limits, status.get('used')].map(quotaAmounts);
  const selected = spec
    .get('scopeSelector')
    .get('matchExpressions')
    .map((term) => ({
      key: term.get('scopeName').requiredText(),
      operator: term.get('operator').requiredText(),
      values: term.get('values').texts(),
    }));
  const scopes = [
    ...spec
      .get('scopes')
      .texts()
      .map((key) => ({ key, operator: 'Exists' })),
    ...selected,
  ];
  return {
    namespace,
    name,
    left: recordOf(limits.keys(), (key) => amountOf(hard, key) - amountOf(used, key)),
    scopes: faults.first === undefined ? scopes : [],
  };
}

export function reduceRuntimeClass({ name, root }: Opened): RuntimeClass {
  const scheduling = root.get('scheduling');
  return {
    name,
    nodeSelector: scheduling.get('nodeSelector').labels(),
    tolerations: scheduling.get('tolerations').map(toleration),
    overhead: readResources(root.get('overhead').get('podFixed')),
  };
}
