import { DETACHED_FROM, DETACHED_LABELS } from '../api/names.js';
import type { Faults } from './field.js';
import {
  annotationsOf,
  conditionOf,
  controllerOf,
  createdAt,
  isDeleting,
  isOurs,
  isTrue,
  type Opened,
  uidOf,
} from './metadata.js';
import { podRequests } from './requests.js';
import { schedulingOf } from './scheduling.js';
import { Pool } from './sharing.js';
import { podVolumes } from './storage.js';
import type { Labels, Pod, Resources } from './types.js';

const pools = {
  labels: new Pool<Labels>(),
  annotations: new Pool<Labels>(),
  requests: new Pool<Resources>(),
  containers: new Pool<Readonly<Record<string, Resources>>>(),
};

/** The node of a pod that could be on any. No node can have this name. */
export const UNKNOWN_NODE = '(unknown)';

const MIRROR = 'kubernetes.io/config.mirror';

/** Undefined for a pod that has finished, which the scheduler does not see. */
export function reducePod(pod: Opened, faults: Faults): Pod | undefined {
  const { namespace, name, metadata, spec, status } = pod;
  const phase = status.get('phase').text();
  if (phase === 'Succeeded' || phase === 'Failed') return undefined;
  // Without its containers a pod would seem to need no room, and it may have lost the name of its node with them.
  const isCutShort = !spec.get('containers').present;
  if (isCutShort) spec.get('containers').reject('is missing');

  const nodeName =
    faults.ifIntact(() => spec.get('nodeName').text(), UNKNOWN_NODE) ?? (isCutShort ? UNKNOWN_NODE : undefined);
  const controller = controllerOf(pod);
  const { requests, containerRequests, memoryLimit, cpuLimit, resized } = podRequests(pod.root);
  return {
    uid: uidOf(pod),
    namespace,
    name,
    createdAt: createdAt(pod),
    startedAt: status.get('startTime').time(),
    labels: pools.labels.share(metadata.get('labels').labels()),
    annotations: pools.annotations.share(annotationsOf(pod)),
    controller,
    mirror: metadata.get('annotations').get(MIRROR).present || controller?.kind === 'Node',
    nodeName,
    nominatedNodeName: status.get('nominatedNodeName').text(),
    ...(!nodeName && isOurs(metadata, 'status', 'nominatedNodeName') && { nominatedByUs: true }),
    ready: nodeName !== undefined && faults.ifIntact(() => isReady(pod), false),
    terminating: isDeleting(pod),
    unschedulable: !nodeName && conditionOf(status, 'PodScheduled')?.get('reason').text() === 'Unschedulable',
    gates: spec.get('schedulingGates').map((gate) => gate.get('name').requiredText()),
    requests: pools.requests.share(requests),
    containerRequests: containerRequests && pools.containers.share(containerRequests),
    memoryLimit,
    cpuLimit,
    neverRestarts: (spec.get('restartPolicy').text() ?? 'Always') === 'Always' ? undefined : true,
    gracePeriodSeconds: spec.get('terminationGracePeriodSeconds').integer(),
    detached: detachmentOf(pod),
    resized,
    scheduling: schedulingOf(spec, status),
    volumes: podVolumes(pod),
  };
}

function detachmentOf({ metadata }: Opened): Pod['detached'] {
  const label = DETACHED_LABELS.map((key) => metadata.get('labels').get(key)).find(({ present }) => present);
  if (!label) return undefined;
  const owners = metadata
    .get('ownerReferences')
    .list()
    .filter((owner) => !owner.get('controller').flag());
  return {
    hash: label.text() ?? '',
    replicaSet: metadata.get('annotations').get(DETACHED_FROM).text() ?? '',
    owners: owners.flatMap((owner) => owner.get('uid').text() ?? []),
  };
}

/** A bound pod in a real cluster always has conditions. One in a manifest is taken to be running. */
function isReady({ status }: Opened): boolean {
  if (status.get('conditions').list().length > 0) return isTrue(conditionOf(status, 'Ready'));
  return (status.get('phase').text() ?? 'Running') === 'Running';
}
