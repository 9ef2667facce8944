import { z } from 'zod';
import { API_GROUP, API_VERSION, POLICY_KIND, POLICY_PLURAL } from '../api/names.js';
import { policySpecSchema } from './spec.js';
import { policyStatusSchema } from './status.js';

type Schema = Record<string, unknown>;

const COLUMNS = [
  { name: 'Mode', type: 'string', jsonPath: '.spec.mode' },
  { name: 'Nodes', type: 'integer', jsonPath: '.status.nodes.current' },
  { name: 'Planned', type: 'integer', jsonPath: '.status.nodes.planned' },
  { name: 'Parked', type: 'integer', jsonPath: '.status.nodes.parked' },
  { name: 'Cost', type: 'number', jsonPath: '.status.cost.current', description: 'Hourly.' },
  { name: 'Saving', type: 'number', jsonPath: '.status.cost.saving', description: 'Hourly.' },
  { name: 'Gap', type: 'number', jsonPath: '.status.cost.gapPercent', description: 'Percent.' },
  { name: 'Ready', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].status' },
  { name: 'State', type: 'string', jsonPath: '.status.conditions[?(@.type=="Draining")].reason' },
  { name: 'Plan', type: 'string', jsonPath: '.status.plan.id', priority: 1 },
  { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' },
];

/**
 * The API server applies a CRD's defaults to stored objects too. During an upgrade, the old operator would find these
 * fields in every policy, call it invalid and undo its drain. So their defaults are ours to fill in.
 */
const FIELDS_SINCE_FIRST_RELEASE = [
  'profile',
  'cadence',
  'algorithm',
  'minPodAge',
  'usage',
  'surge',
  'offers',
  'buying',
  'buying.maxSpotTypePercent',
  'spare',
  'cost.commitments',
  'limits.groups',
  'allow.surgesUnder',
  'allow.controllerKinds',
  'allow.schedulerNames',
];

/** Rewrites JSON Schema into the structural subset that the API server takes. */
function structural(source: Schema): Schema {
  const { $schema: _, propertyNames: __, ...schema } = source;
  if (schema['x-kubernetes-int-or-string']) for (const key of ['anyOf', 'type']) delete schema[key];
  if (schema.format === 'date-time') delete schema.pattern;
  if (schema.items) schema.items = structural(schema.items as Schema);
  if (schema.properties) {
    const properties = Object.entries(schema.properties as Record<string, Schema>);
    schema.properties = Object.fromEntries(properties.map(([name, property]) => [name, structural(property)]));
    delete schema.additionalProperties;
  } else if (schema.additionalProperties) {
    schema.additionalProperties = structural(schema.additionalProperties as Schema);
  }
  return schema;
}

/** A policy's OpenAPI schema, with every default. */
export function policySchema(): Schema {
  const policy = z
    .object({
      apiVersion: z.string().optional().describe('The version of this schema.'),
      kind: z.string().optional().describe('The kind of this object.'),
      spec: policySpecSchema.prefault({}).describe('What to consolidate, and how carefully.'),
      status: policyStatusSchema.optional().describe('The latest plan and the progress of its drain.'),
    })
    .describe('Tells Stowage to find, and in Apply mode to reach, a cheaper set of nodes.');
  return structural(z.toJSONSchema(policy, { io: 'input' }));
}

export function policyCrd(): Schema {
  const schema = policySchema();
  for (const path of FIELDS_SINCE_FIRST_RELEASE) {
    const field = ['spec', ...path.split('.')].reduce(
      (parent, name) => (parent.properties as Record<string, Schema>)[name],
      schema,
    );
    delete field.default;
  }
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `${POLICY_PLURAL}.${API_GROUP}` },
    spec: {
      group: API_GROUP,
      scope: 'Cluster',
      names: {
        kind: POLICY_KIND,
        listKind: `${POLICY_KIND}List`,
        plural: POLICY_PLURAL,
        singular: POLICY_KIND.toLowerCase(),
        shortNames: ['cpolicy'],
        categories: ['stowage'],
      },
      versions: [
        {
          name: API_VERSION.split('/')[1],
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: COLUMNS,
          schema: { openAPIV3Schema: schema },
        },
      ],
    },
  };
}
