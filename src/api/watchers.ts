/** Owners that act when their Deployment has too few available replicas: those of OLM, Knative and Flagger. */
export const WATCHING_OWNERS = ['ClusterServiceVersion', 'Revision', 'Canary'] as const;

/** The kinds whose controllers a surge would set off. */
export const WATCHERS = [...WATCHING_OWNERS, 'HorizontalPodAutoscaler'] as const;

export type Watcher = (typeof WATCHERS)[number];
