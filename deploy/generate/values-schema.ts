import { z } from 'zod';
import { policySpecSchema } from '../../src/policy/spec.js';
import { DURATION_PATTERN } from '../../src/util/duration.js';

/** Helm drops a value that is set to null, so none is required. Unknown keys are refused, which catches typos. */
const section = <Shape extends z.ZodRawShape>(shape: Shape) => z.strictObject(shape).partial();

const enabled = z.boolean();
const strings = z.record(z.string(), z.string());
/** A Kubernetes type, which the API server checks. */
const object = z.record(z.string(), z.unknown());
const objects = z.array(object);
const unprivilegedPort = z.int().min(1024).max(65_535);
const optionalUrl = z.string().regex(/^(https?:\/\/\S+)?$/);

const name = z.string().min(1);
const headerName = z.string().regex(/^[A-Za-z0-9_-]+$/);
const secretKey = z.strictObject({ secretName: name, key: name });

const prometheus = section({
  url: optionalUrl,
  opencost: z.boolean(),
  usageWindow: z.string().regex(DURATION_PATTERN),
  selector: z.record(z.string().regex(/^[A-Za-z_][A-Za-z0-9_]*$/), z.string().regex(/^[^\n]*$/)),
  headers: z.record(headerName, z.string()),
  secretHeaders: z.record(headerName, secretKey),
  bearerToken: section({ secretName: name, key: name, serviceAccount: z.boolean() }),
  ca: section({ secretName: name, configMapName: name, key: name }),
});

const values = section({
  image: section({
    repository: z.string().min(1),
    tag: z.string(),
    digest: z.string().regex(/^(sha256:[0-9a-f]{64})?$/),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  readOnly: z.boolean(),
  defaultPolicy: section({
    enabled,
    name: z.string().regex(/^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/),
    spec: policySpecSchema,
  }),
  crds: section({ install: z.boolean() }),
  steering: section({ enabled, port: unprivilegedPort }),
  buying: section({ enabled, nodePools: z.array(name), catalogues: z.array(name) }),
  powerControl: section({ enabled, secrets: z.array(name) }),
  hostNetwork: z.boolean(),
  admissionPolicy: section({ enabled }),
  prometheus,
  prices: section({ prometheusUrl: optionalUrl }),
  metrics: section({ port: unprivilegedPort }),
  serviceMonitor: section({ enabled, interval: z.string().regex(/^([0-9]+(ms|s|m|h))+$/), labels: strings }),
  prometheusRule: section({ enabled, labels: strings, runbookUrl: optionalUrl }),
  dashboards: section({ enabled, namespace: z.string(), labels: strings, annotations: strings }),
  networkPolicy: section({ enabled, metricsFrom: objects, steeringFrom: objects, egress: objects }),
  replicas: z.int32().min(0),
  resources: object,
  solverHeapMiB: z.int().min(16).max(65_536),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']),
  extraArgs: z.array(z.string()),
  env: objects,
  podSecurityContext: object,
  securityContext: object,
  nodeSelector: strings,
  tolerations: objects,
  affinity: object,
  priorityClassName: z.string(),
  podLabels: strings,
  podAnnotations: strings,
  // A parent chart passes these down.
  global: object,
  enabled,
});

export const VALUES_SCHEMA = z.toJSONSchema(values, { io: 'input', target: 'draft-7' });
