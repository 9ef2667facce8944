import type { Cause } from '../api/reasons.js';
import { hasLabels } from '../snapshot/labels.js';
import { exceeds, maxOfResources, sumOfResources } from '../snapshot/resources.js';
import type { Pod, PodTemplate, Resources, Scheduling } from '../snapshot/types.js';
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

/** Tolerations that Kubernetes' own admission plugins add to every such pod. */
function admittedTolerations({ scheduling, requests }: Pod): Scheduling['tolerations'] {
  return scheduling.tolerations.filter(
    ({ key = '', tolerationSeconds }) =>
      Object.hasOwn(requests, key) ||
      key === 'node.kubernetes.io/memory-pressure' ||
      (tolerationSeconds !== undefined && /^node\.kubernetes\.io\/(not-ready|unreachable)$/.test(key)),
  );
}

/** Compares pods with the templates that their replacements come from. */
export class Templates {
  readonly replacementOf: (pod: Pod) => Replacement;
  private readonly additionFor: (pod: Pod) => string | undefined;

  constructor(
    private readonly workloads: Workloads,
    private readonly hardRulesSelecting: (pod: Pod) => readonly PodRule[],
  ) {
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
    if (pod.resized && (!template || exceeds(pod.requests, freshRequests(pod, template)))) {
      const fault = 'was resized in place, so its replacement may request something else.';
      return podCause('Resized', pod, `${fault} Put the size in its template.`);
    }
    const addition = this.additionFor(pod);
    if (!addition) return undefined;
    const fault = `lacks ${addition} that its template now has, so its replacement would be placed differently.`;
    return podCause('TemplateChanged', pod, `${fault} Restart the workload.`);
  }

  private templateOf(pod: Pod): PodTemplate | undefined {
    return this.workloads.ownersOf(pod)[0]?.template;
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
  const fresh = freshRequests(pod, template);
  const requests = exceeds(fresh, pod.requests) ? maxOfResources([fresh, pod.requests]) : pod.requests;
  if (template.scheduling === pod.scheduling) return { requests };
  const given = template.scheduling.tolerations;
  const admitted = admittedTolerations(pod).filter(({ key }) => !given.some((other) => other.key === key));
  const scheduling = { ...template.scheduling, tolerations: [...given, ...admitted] };
  return nodeRulesKey(scheduling) === nodeRulesKey(pod.scheduling) ? { requests } : { requests, scheduling };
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

/** The template's requests, with those of the containers that admission added to the pod. */
function freshRequests({ containerRequests }: Pod, template: PodTemplate): Resources {
  if (!containerRequests) return template.requests;
  const names = Object.keys(containerRequests);
  // With no name in common, the template's containers were renamed.
  if (!names.some((name) => template.containers.includes(name))) return template.requests;
  const injected = names.filter((name) => !template.containers.includes(name)).map((name) => containerRequests[name]);
  return injected.length > 0 ? sumOfResources([template.requests, ...injected]) : template.requests;
}
