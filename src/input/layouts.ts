/** What the path and the first lines of a file tell of its content. Paths here are separated by slashes. */
import { posix } from 'node:path';

const DATA_FILE = /\.(json|jsonl|ndjson|ya?ml|kyaml)(\.gz)?$/i;
const ARCHIVE = /\.(tar|tar\.gz|tgz)$/i;
const HIDDEN = /(^|\/)(\.(?!\.?\/)|(node_modules|__MACOSX)(\/|$))/;
/** Logs and test output in Sonobuoy results and support bundles. Some are huge, and named as JSON. */
const LOGS = /(^|\/)(podlogs|plugins\/[^/]+\/(results|errors)|cluster-resources\/pods\/logs)\//;
/** Where support bundles, Sonobuoy results, must-gather and cluster-info dump keep pods. */
const POD_FILE = /((^|[/_])pods|(^|\/)cluster-resources\/pods\/[^/]+(?<!-errors))\.(json|ya?ml)(\.gz)?$/i;
/** A support bundle records here what it was not able to list. */
const FAILED_LIST = /(?:^|\/)cluster-resources\/(pods|nodes|namespaces|pod-disruption-budgets)-errors\.json$/;
/** The folders of a support bundle that hold free text, which redaction breaks, and nothing that a plan needs. */
const OTHER_KINDS = /(^|\/)cluster-resources\/(custom-resource(?!.*stowage\.dev)|(events|configmaps|jobs|cronjobs)\/)/;

const TELLING_NAME = /\b(nodes?|pods?|pdbs?|pvs|pvcs|budgets?|cluster|dump|snapshot|policy)\b/i;
const TELLING_TEXT =
  /\bkind"?\s*:\s*["']?(List|Node|Pod|PodDisruptionBudget|Persistent\w+|ConsolidationPolicy)(List)?\b|\bitems"?\s*:\s*[[-]|"containers"\s*:\s*\[/;
const OWNERS = /"ownerReferences"\s*:\s*\[[^\]]*|^( *)ownerReferences:\r?\n(\1[- ] .*\r?\n)+/gm;
const TEMPLATE = /\{\{/;

export const isHidden = (path: string): boolean => HIDDEN.test(path);

/** Whether to read a file that was found in a folder or an archive. */
export function isWanted(path: string): boolean {
  return (DATA_FILE.test(path) || ARCHIVE.test(path)) && !LOGS.test(path);
}

/** If such a file holds no object and no list, its content was lost. */
export function mustHoldObjects(path: string): boolean {
  return POD_FILE.test(path) || ARCHIVE.test(path);
}

/** The resource whose failed listing the file records, if it is such a file. */
export function failedListIn(path: string): string | undefined {
  return FAILED_LIST.exec(path)?.[1];
}

export const holdsOtherKinds = (path: string): boolean => OTHER_KINDS.test(path);

/** Skipping a damaged file of pods would make their nodes look empty, so only what is plainly unrelated is skipped. */
export function mayHoldCluster(path: string, head: string): boolean {
  // An object's owner may be a Node, which says nothing of the object if that states a kind of its own.
  const withoutOwners = head.replace(OWNERS, '');
  const text = /\bkind"?\s*:/.test(withoutOwners) ? withoutOwners : head;
  if (TELLING_TEXT.test(text)) return !TEMPLATE.test(text) || /\bresourceVersion\b/.test(text);
  if (TEMPLATE.test(text)) return false;
  const isInPodFolder = posix.basename(posix.dirname(path)) === 'pods';
  return isInPodFolder || mustHoldObjects(path) || TELLING_NAME.test(posix.basename(path));
}
