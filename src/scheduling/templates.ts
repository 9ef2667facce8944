import type { Cause } from '../api/reasons.js';
import { hasLabels } from '../snapshot/labels.js';
import { exceeds, maxOfResources } from '../snapshot/resources.js';
import type { Pod, PodTemplate, Resources, Scheduling } from '../snapshot/types.js';
import type { Admission } from './admission.js';
import { podCause } from './causes.js';
import { POD_RULE_KINDS } from './rules/index.js';
import type { PodRule, Term } from './rules/rule.js';
import { requirementsOf } from './selection.js';
import type { Workloads } from './workloads.js';

/** What is known of the pod that replaces another. Admission changed the old pod, and may or may not do so again. */
export interface Replacement {
  /** The larger of the pod's requests and its template's. */
  requests: Resources;
  /** The template's rules for nodes, where they differ from the pod's. A target has to pass both. */
  scheduling?: Scheduling;
}

/** The API server merges the label keys into a pod's selector, but not into a template's. */
function termKey(term: Term): string {
  const merged = [...(term.matchLabelKeys ?? []), ...(term.mismatchLabelKeys ?? [])];
  const requirements =
    term.labelSelector && requirementsOf(term.labelSelector).filter(({ key }) => !merged.includes(key));
  return JSON.stringify({ ...term, labelSelector: requirements });
}

type Addition = [what: string, keysOf: (scheduling: Scheduling) => readonly string[]];

/** What a template may add to a pod that no check of the pod would notice. */
const UNSEEN_ADDITIONS: Addition[] = [
  ...POD_RULE_KINDS.map((kind): Addition => [kind.name, (scheduling) => kind.termsIn(scheduling).hard.map(termKey)]),
  ['a host port', ({ hostPorts }) => hostPorts.map((port) => JSON.stringify(port))],
  ['a rule that Stowage cannot model', ({ unmodelledFields }) => unmodelledFields],
  // Admission often names the scheduler, so the default in a template says nothing.
  ['a scheduler', ({ schedulerName }) => (schedulerName === 'default-scheduler' ? [] : [schedulerName])],
];

function nodeRulesKey({ nodeSelector, nodeAffinity, tolerations, nodeFeatures }: Scheduling): string {
  return JSON.stringify([nodeSelector, nodeAffinity, tolerations, nodeFeatures]);
}

/** Compares pods with the templates that their replacements come from. */
export class Templates {
  readonly replacementOf: (pod: Pod) => Replacement;
  /** The template as admission will leave it. */
  private readonly templateOf: (pod: Pod) => PodTemplate | undefined;
  private readonly additionFor: (pod: Pod) => string | undefined;

  constructor(
    workloads: Workloads,
    private readonly admission: Admission,
    private readonly hardRulesSelecting: (pod: Pod) => readonly PodRule[],
  ) {
    this.templateOf = workloads.equivalence.memoise((pod) => {
      const template = workloads.ownersOf(pod)[0]?.template;
      return template && admission.admitted(pod, template);
    });
    this.replacementOf = workloads.equivalence.memoise((pod) => replacementFrom(this.templateOf(pod), pod));
    this.additionFor = workloads.equivalence.memoise((pod) => {
      const template = this.templateOf(pod);
      return template && this.additionIn(template, pod);
    });
  }

  /** Why the replacement would differ from the pod in a way that Stowage cannot plan for. */
  whyUnpredictable(pod: Pod): Cause | undefined {
    const template = this.templateOf(pod);
    if (template?.unreadable)
      return podCause('Unreadable', pod, `has a template that cannot be read: ${template.unreadable}`);
    if (template && this.admission.lacksRuntimeClass(template)) {
      const fault = `needs RuntimeClass ${template.runtimeClassName}, which is gone, so its replacement would be refused.`;
      return podCause('TemplateChanged', pod, fault);
    }
    if (pod.resized && (!template || (exceeds(pod.requests, template.requests) && !this.admission.isSized(pod)))) {
      const fault = 'was resized in place, so its replacement may request something else.';
      return podCause('Resized', pod, `${fault} Put the size in its template.`);
    }
    const addition = this.additionFor(pod);
    if (!addition) return undefined;
    const fault = `lacks ${addition} that its template now has, so its replacement would be placed differently.`;
    return podCause('TemplateChanged', pod, `${fault} Restart the workload.`);
  }

  private additionIn(template: PodTemplate, pod: Pod): string | undefined {
    const rule = template.scheduling !== pod.scheduling && addedRule(template.scheduling, pod.scheduling);
    if (rule) return rule;
    // A StatefulSet's claim templates replace volumes of its pod template.
    const claims = pod.controller?.kind === 'StatefulSet' ? [] : template.claimNames;
    const uses = (name: string) => pod.volumes.some((volume) => volume.kind === 'claim' && volume.claimName === name);
    if (!claims.every(uses)) return 'a claim';
    return hasLabels(pod.labels, template.labels) || !this.labelsMatter(pod, template) ? undefined : 'a label';
  }

  /** Operators relabel running pods, to mark a primary for one. That matters only to rules between pods. */
  private labelsMatter(pod: Pod, template: PodTemplate): boolean {
    const relabelled = { ...pod, labels: { ...pod.labels, ...template.labels } };
    const [before, after] = [pod, relabelled].map((each) => this.hardRulesSelecting(each));
    return before.length !== after.length || after.some((rule) => !before.includes(rule));
  }
}

function replacementFrom(template: PodTemplate | undefined, pod: Pod): Replacement {
  if (!template) return { requests: pod.requests };
  const { requests: fresh, scheduling } = template;
  const requests = exceeds(fresh, pod.requests) ? maxOfResources([fresh, pod.requests]) : pod.requests;
  const isSame = scheduling === pod.scheduling || nodeRulesKey(scheduling) === nodeRulesKey(pod.scheduling);
  return isSame ? { requests } : { requests, scheduling };
}

function addedRule(template: Scheduling, pod: Scheduling): string | undefined {
  const added = UNSEEN_ADDITIONS.find(([, keysOf]) => {
    const held = keysOf(pod);
    return keysOf(template).some((key) => !held.includes(key));
  });
  if (added || template.spread.every(({ whenUnsatisfiable }) => whenUnsatisfiable === 'ScheduleAnyway'))
    return added?.[0];
  // The nodes that a pod may run on are the domains that it spreads over.
  const sameAffinity =
    !template.nodeAffinity || JSON.stringify(template.nodeAffinity) === JSON.stringify(pod.nodeAffinity);
  return sameAffinity && hasLabels(pod.nodeSelector, template.nodeSelector) ? undefined : 'a choice of nodes';
}
