import { z } from 'zod';
import { STEERING_GATE } from '../../api/names.js';
import { PROBE_KEY } from './names.js';

const reviewSchema = z.object({
  request: z.object({
    uid: z.string(),
    namespace: z.string().optional(),
    operation: z.string().optional(),
    kind: z.object({ kind: z.string() }).optional(),
    dryRun: z.boolean().nullish(),
    object: z.unknown().optional(),
  }),
});

const newPodSchema = z.object({
  metadata: z.object({
    name: z.string().optional(),
    ownerReferences: z.array(z.object({ uid: z.string(), controller: z.boolean().nullish() })),
  }),
  spec: z.object({
    nodeName: z.string().optional(),
    schedulingGates: z.array(z.object({ name: z.string() })).nullish(),
  }),
});

export interface NewPod {
  namespace: string;
  controllerUid: string;
  name?: string;
}

/**
 * Answers an AdmissionReview, or gives undefined for anything else. The answer always allows the pod, and adds the
 * gate if `claim` says that the pod is the replacement for a move of ours. A probe gets its mark.
 */
export async function review(body: unknown, claim: (pod: NewPod) => Promise<boolean>): Promise<object | undefined> {
  const request = reviewSchema.safeParse(body).data?.request;
  if (!request) return undefined;
  const answer = (extra = {}): object => ({
    apiVersion: 'admission.k8s.io/v1',
    kind: 'AdmissionReview',
    response: { uid: request.uid, allowed: true, ...extra },
  });

  const patched = (operation: object): object =>
    answer({ patchType: 'JSONPatch', patch: btoa(JSON.stringify([operation])) });
  if (request.kind?.kind === 'ConfigMap') {
    return request.dryRun ? patched({ op: 'add', path: '/data', value: { [PROBE_KEY]: 'true' } }) : answer();
  }

  const pod = newPodSchema.safeParse(request.object).data;
  const controllerUid = pod?.metadata.ownerReferences.find((owner) => owner.controller)?.uid;
  if (!pod || !controllerUid || request.operation !== 'CREATE' || request.dryRun) return answer();
  const gates = pod.spec.schedulingGates;
  // The API server refuses a pod that has both a node and a gate.
  if (pod.spec.nodeName || gates?.some(({ name }) => name === STEERING_GATE)) return answer();
  if (!(await claim({ namespace: request.namespace ?? '', controllerUid, name: pod.metadata.name }))) return answer();

  const gate = { name: STEERING_GATE };
  const addGate = gates
    ? { op: 'add', path: '/spec/schedulingGates/-', value: gate }
    : { op: 'add', path: '/spec/schedulingGates', value: [gate] };
  return patched(addGate);
}
