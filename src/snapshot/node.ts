import { DRAINING, HOURLY_COST, IDLE_WATTS, PARKED, PEAK_WATTS } from '../api/names.js';
import { type Field, quote } from './field.js';
import {
  annotationsOf,
  cameFromServer,
  conditionOf,
  createdAt,
  isDeleting,
  isOurs,
  isTrue,
  type Opened,
  uidOf,
} from './metadata.js';
import { readAmounts, toResources } from './quantity.js';
import type { Labels, Node, Taint } from './types.js';

const NUMERIC_ANNOTATIONS = [HOURLY_COST, IDLE_WATTS, PEAK_WATTS];
const DECIMAL = /^\+?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
/** The same ceiling as for prices in a policy. */
const MAX_AMOUNT = 1e9;

export function reduceNode(node: Opened): Node {
  const { name, metadata, spec, status } = node;
  const [allocatable, capacity] = ['allocatable', 'capacity'].map((key) =>
    status.get(key).ifPresent((list) => toResources(readAmounts(list))),
  );
  const cordoned = spec.get('unschedulable').flag();
  return {
    uid: uidOf(node),
    name,
    resourceVersion: metadata.get('resourceVersion').text() ?? '',
    createdAt: createdAt(node),
    labels: metadata.get('labels').labels(),
    annotations: readAnnotations(node),
    allocatable: allocatable ?? capacity ?? {},
    capacity: capacity ?? allocatable ?? {},
    taints: spec.get('taints').map(readTaint),
    cordoned,
    cordonTakenOver: cordoned && ownsMarkButNotCordon(metadata),
    ready: isReady(node),
    deleting: isDeleting(node),
    systemUuid: status.get('nodeInfo').get('systemUUID').text(),
    bootId: status.get('nodeInfo').get('bootID').text(),
    declaredFeatures: status.get('declaredFeatures').texts(),
  };
}

/** Leaves out a price or wattage that is not a number, so that no later stage meets one. */
function readAnnotations(node: Opened): Labels {
  const annotations = { ...annotationsOf(node) };
  for (const key of NUMERIC_ANNOTATIONS) {
    const text = annotations[key]?.trim();
    if (text === undefined) continue;
    if (DECIMAL.test(text) && Number(text) <= MAX_AMOUNT) {
      annotations[key] = text;
      continue;
    }
    const fault = `is ${quote(text)}, which is not a plain number such as 0.25, from 0 to ${MAX_AMOUNT}`;
    // An API server stores any text here, whereas in a manifest it is a slip.
    node.metadata.get('annotations').get(key).reject(fault, !cameFromServer(node.metadata));
    delete annotations[key];
  }
  return annotations;
}

export function readTaint(field: Field): Taint {
  return {
    key: field.get('key').requiredText(),
    value: field.get('value').text(),
    effect: field.get('effect').requiredText(),
    // It is only written back, so it is taken as it stands.
    ...(typeof field.get('timeAdded').value === 'string' && { timeAdded: field.get('timeAdded').text() }),
  };
}

/** A real node without conditions has yet to report. One in a manifest is taken to be Ready. */
function isReady({ metadata, status }: Opened): boolean {
  if (status.get('conditions').list().length === 0) return !cameFromServer(metadata);
  return isTrue(conditionOf(status, 'Ready'));
}

function ownsMarkButNotCordon(metadata: Field): boolean {
  const ownsMark = [PARKED, DRAINING].some((mark) => isOurs(metadata, 'metadata', 'annotations', mark));
  return ownsMark && !isOurs(metadata, 'spec', 'unschedulable');
}
