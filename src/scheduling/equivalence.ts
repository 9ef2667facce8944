import type { ControllerRef, Pod } from '../snapshot/types.js';

interface Group {
  id: number;
  first: Pod;
}

const UNKNOWN = Symbol('unknown');

/** Replicas share these objects, so comparing references is enough. A claim ties a pod to the claim's other users. */
function areEquivalent(a: Pod, b: Pod): boolean {
  return (
    a === b ||
    (a.namespace === b.namespace &&
      a.labels === b.labels &&
      a.annotations === b.annotations &&
      a.requests === b.requests &&
      a.containerRequests === b.containerRequests &&
      a.scheduling === b.scheduling &&
      a.volumes === b.volumes &&
      a.resized === b.resized &&
      a.neverRestarts === b.neverRestarts &&
      a.cpuLimit === b.cpuLimit &&
      a.memoryLimit === b.memoryLimit &&
      a.unreadable === b.unreadable &&
      (a.nodeName === undefined) === (b.nodeName === undefined) &&
      a.volumes.every(({ kind }) => kind === 'emptyDir' || kind === 'hostPath'))
  );
}

/** Groups the pods of one controller that differ only in their name, node, age and health. */
export class EquivalenceGroups {
  private readonly byController = new Map<ControllerRef, Group>();
  /** Pods that are unlike the first of their controller. */
  private readonly loners = new Map<Pod, Group>();
  private count = 0;

  /** Runs `compute` once for each group, so its answer must not depend on what the pods of a group differ in. */
  memoise<T>(compute: (pod: Pod) => T): (pod: Pod) => T {
    const values: (T | typeof UNKNOWN)[] = [];
    return (pod) => {
      const { id } = this.groupOf(pod);
      while (values.length <= id) values.push(UNKNOWN);
      if (values[id] === UNKNOWN) values[id] = compute(pod);
      return values[id] as T;
    };
  }

  private groupOf(pod: Pod): Group {
    const { controller } = pod;
    if (controller) {
      const usual = this.byController.get(controller) ?? this.found(this.byController, controller, pod);
      if (areEquivalent(usual.first, pod)) return usual;
    }
    return this.loners.get(pod) ?? this.found(this.loners, pod, pod);
  }

  private found<K>(groups: Map<K, Group>, key: K, first: Pod): Group {
    const group = { id: this.count++, first };
    groups.set(key, group);
    return group;
  }
}
