import { Cron } from 'croner';
import { z } from 'zod';
import { PLAN_ALGORITHMS } from '../api/algorithms.js';
import { PRICE_LISTS } from '../api/price-lists.js';
import { PROFILES } from '../api/profiles.js';
import { WATCHERS } from '../api/watchers.js';
import { DURATION_PATTERN, durationMs } from '../util/duration.js';
import { firstRepeat, objectNameSchema, offerSchema, resources, zonesSchema } from './offer.js';

/** The one definition of a policy's spec: its TypeScript type, its validation and the CRD all come from here. */

function cel(rule: string, message: string): Record<string, unknown> {
  return { 'x-kubernetes-validations': [{ rule, message }] };
}

const duration = z.string().max(32).regex(DURATION_PATTERN, 'must be a duration such as 90s, 10m or 1h30m');
const atLeastOneSecond = duration
  .refine((text) => durationMs(text) >= 1000, 'must be at least 1s')
  .meta(cel("duration(self) >= duration('1s')", 'must be at least 1s'));
const count = z.int32().min(0);
const positiveCount = z.int32().min(1);
const amount = z.number().min(0).max(1e9);
const labels = z.record(z.string(), z.string().max(63));

const SELECTOR_VALUES = 'In and NotIn need values; Exists and DoesNotExist take none';
const selectorRequirement = z
  .strictObject({
    key: z.string().min(1).max(317).describe('The label key.'),
    operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']).describe('How the label relates to the values.'),
    values: z.array(z.string().max(63)).max(256).optional().describe('The values for In and NotIn.'),
  })
  .refine(({ operator, values }) => (operator === 'In' || operator === 'NotIn') === Boolean(values?.length), {
    message: SELECTOR_VALUES,
    path: ['values'],
  })
  .meta(cel("(self.operator in ['In', 'NotIn']) == (has(self.values) && size(self.values) > 0)", SELECTOR_VALUES));

const labelSelector = z.strictObject({
  matchLabels: labels.optional().describe('Labels that must all be present.'),
  matchExpressions: z.array(selectorRequirement).max(32).optional().describe('Requirements that must all hold.'),
});

const nodeGroup = z.strictObject({
  matchLabels: labels.default({}).describe('Node labels that must all be present. Empty matches every node.'),
  minNodes: count.describe('Nodes of the group, among those in scope, that stay on.'),
});

const MIGRATION_LIMIT = 'must be a count or a share from 0% to 100%';
const limits = z.strictObject({
  maxMigrations: z
    .union([count, z.string().regex(/^(100|[0-9]{1,2})%$/, MIGRATION_LIMIT)], MIGRATION_LIMIT)
    .meta({
      'x-kubernetes-int-or-string': true,
      ...cel("type(self) == int ? self >= 0 : self.matches('^(100|[0-9]{1,2})%$')", MIGRATION_LIMIT),
    })
    .optional()
    .describe(
      'Moves in one plan: a count, or a share of the movable pods such as 30%, rounded down. Under the Continuous cadence, moves that are planned or in flight at one time.',
    ),
  concurrentDrains: positiveCount.default(1).describe('Nodes that pods are evicted from at the same time.'),
  maxPodsPerNode: positiveCount.optional().describe('No move takes a node above this many pods, daemons included.'),
  minNodes: count.optional().describe('Nodes in scope that stay on.'),
  minNodesPerZone: count.optional().describe('Nodes in scope that stay on in each zone.'),
  groups: z
    .array(nodeGroup)
    .max(100)
    .default([])
    .describe(
      'Minimums by node pool. An autoscaler does not remove an emptied node from a pool that is at its own minimum.',
    ),
  evictionsPerHour: positiveCount.optional().describe('Evictions in any hour.'),
  evictionsPerNamespacePerHour: positiveCount.optional().describe('Evictions in one namespace in any hour.'),
  evictionsPerWorkloadPerHour: positiveCount.optional().describe('Evictions of one workload in any hour.'),
});

const PEAK_BELOW_IDLE = 'peakWatts must be at least idleWatts';
const powerEntry = z
  .strictObject({
    matchLabels: labels.default({}).describe('Node labels that must all be present. Empty matches every node.'),
    idleWatts: amount.describe('Power drawn with no load.'),
    peakWatts: amount.describe('Power drawn with every CPU requested.'),
  })
  .refine(({ idleWatts, peakWatts }) => peakWatts >= idleWatts, { message: PEAK_BELOW_IDLE, path: ['peakWatts'] })
  .meta(cel('self.peakWatts >= self.idleWatts', PEAK_BELOW_IDLE));

const priceEntry = z.strictObject({
  matchLabels: labels.default({}).describe('Node labels that must all be present. Empty matches every node.'),
  hourly: amount.describe('The price of one such node for an hour.'),
});

const commitment = z.strictObject({
  matchLabels: labels.default({}).describe('Node labels that must all be present. Empty matches every node.'),
  hourly: amount.describe('The matching nodes together cost at least this an hour, at the prices that they have here.'),
});

const cost = z.strictObject({
  model: z
    .enum(['Price', 'Power'])
    .default('Price')
    .describe('Price charges each node by the hour. Power charges for electricity, from idle and peak watts.'),
  perMigration: amount
    .optional()
    .describe(
      'The hourly saving that each move has to buy. Unless set, 0.0005, or under the Power model the price of a quarter of a watt.',
    ),
  minSaving: amount.default(0).describe('A plan that saves less than this an hour is not carried out.'),
  prices: z.array(priceEntry).max(1000).default([]).describe('Node prices by label. The first match counts.'),
  commitments: z
    .array(commitment)
    .max(100)
    .default([])
    .describe('Savings plans and reservations. A node draws on the first that matches it.'),
  rates: z
    .strictObject({
      cpu: amount.default(0.031611).describe('For one CPU and hour.'),
      memoryGiB: amount.default(0.004237).describe('For one GiB and hour.'),
      gpu: amount.default(0.95).describe('For one GPU and hour.'),
      spotCpu: amount.default(0.006655).describe('For one CPU and hour on a spot node.'),
      spotMemoryGiB: amount.default(0.000892).describe('For one GiB and hour on a spot node.'),
    })
    .prefault({})
    .describe('Rates for nodes with no other price. Costs from them are marked as estimates.'),
  power: z
    .strictObject({
      pricePerKilowattHour: amount.default(0.15).describe('The price of electricity.'),
      servers: z.array(powerEntry).max(1000).default([]).describe('Watts by node label. The first match counts.'),
    })
    .prefault({})
    .describe('Settings of the Power model.'),
});

/** Each is about a five-hundredth of what a usual node costs. */
const CHARGE_FOR_A_MOVE = { hourly: 0.0005, watts: 0.25 };

function withChargeForMoves(given: z.output<typeof cost>) {
  const { hourly, watts } = CHARGE_FOR_A_MOVE;
  const usual = given.model === 'Power' ? (watts * given.power.pricePerKilowattHour) / 1000 : hourly;
  return { ...given, perMigration: given.perMigration ?? usual };
}

function isValidSchedule(schedule: string, timezone: string): boolean {
  try {
    return new Cron(schedule, { timezone }).nextRun(new Date(0)) !== null;
  } catch {
    return false;
  }
}

const maintenanceWindow = z
  .strictObject({
    schedule: z
      .string()
      .max(128)
      .regex(/^\S+( +\S+){4}$/, 'must be a cron expression with five fields')
      .refine((schedule) => isValidSchedule(schedule, 'UTC'), 'is not a cron expression that ever matches')
      .describe('When the window opens, as a cron expression with five fields.'),
    duration: atLeastOneSecond.describe('How long the window stays open.'),
    timeZone: z
      .string()
      .max(64)
      .refine((zone) => isValidSchedule('0 0 * * *', zone), 'is not an IANA time zone such as Europe/Berlin')
      .default('UTC')
      .describe('The IANA time zone of the schedule.'),
  })
  .describe('A period in which evictions may happen.');

const buying = z.strictObject({
  perPurchase: amount
    .default(0.005)
    .describe('The hourly saving that each purchase has to bring, on top of its price.'),
  maxNodes: count.optional().describe('Nodes that one plan, and so one drain, may buy.'),
  maxSpotTypePercent: z
    .int32()
    .min(1)
    .max(100)
    .default(50)
    .describe(
      'Purchases take no instance type above this share of the spot nodes, or above the largest share that one has.',
    ),
  assumeRemoved: labelSelector
    .optional()
    .describe(
      'Nodes that something other than Karpenter removes once they are parked, so that purchases may replace them.',
    ),
  existingTypes: z
    .boolean()
    .default(false)
    .describe('Offer more nodes of each instance type that the policy selects, in the zones where it runs.'),
  catalogue: z
    .strictObject({
      source: z
        .enum(PRICE_LISTS)
        .optional()
        .describe(
          "Where to get offers and the prices of present nodes: Karpenter's own metrics on AWS, or Azure's retail prices.",
        ),
      configMap: objectNameSchema
        .optional()
        .describe("A ConfigMap in the operator's namespace whose entries list offers, in CSV or YAML."),
      nodePool: objectNameSchema
        .optional()
        .describe(
          'The Karpenter NodePool for the offers that name none. A source uses every NodePool unless this is set.',
        ),
      zones: zonesSchema.optional().describe('The zones for the offers that name none.'),
    })
    .optional()
    .describe('A list of further offers. The command line takes it from --offers.'),
  launchTimeout: atLeastOneSecond.default('10m').describe('A purchase that is not ready for pods by then is given up.'),
  removalTimeout: atLeastOneSecond
    .default('30m')
    .describe(
      "How long a drain that may buy no more waits for a parked node to be removed. Keep it above the NodePool's consolidateAfter.",
    ),
});

const percent = z.int32().min(0).max(99).default(0);

const toleration = z.strictObject({
  key: z.string().max(317).optional().describe('The key of the taint. Without one, Exists tolerates every taint.'),
  operator: z.enum(['Equal', 'Exists']).optional().describe('Equal unless set.'),
  value: z.string().max(63).optional().describe('The value of the taint.'),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional().describe('Every effect unless set.'),
});

const sparePods = z.strictObject({
  count: z.int32().min(0).max(10_000).default(1).describe('How many such pods must fit at once.'),
  requests: resources.describe('What one of them requests.'),
  nodeSelector: labels.optional().describe('Labels that their nodes must have.'),
  tolerations: z.array(toleration).max(32).optional().describe('The taints that their nodes may have.'),
});

const ONE_SWITCH = 'must have either redfish or external: true';
const powerControl = z
  .strictObject({
    offAfter: duration.default('30m').describe('A node that has been parked this long is shut down.'),
    redfish: z
      .strictObject({
        secret: objectNameSchema.describe("A Secret in the operator's namespace, whose servers.yaml lists the BMCs."),
      })
      .optional()
      .describe('Switch the servers through their BMCs.'),
    external: z
      .boolean()
      .optional()
      .describe('Leave the switching to your own script, which follows the annotation stowage.dev/power of each Node.'),
    shutdownTimeout: atLeastOneSecond.default('10m').describe('How long a graceful shutdown may take.'),
    forceOff: z.boolean().default(false).describe('Cut the power of a server whose shutdown takes longer.'),
    bootTimeout: atLeastOneSecond
      .default('15m')
      .describe('A server that is not Ready with its daemons by then is reported and left out, and another is woken.'),
    maxTransitions: positiveCount
      .default(10)
      .describe('Servers that start at one time, and likewise servers that shut down.'),
    maxCyclesPerDay: positiveCount.default(3).describe('Shutdowns of one server in any 24 hours.'),
    maxOffTime: atLeastOneSecond
      .default('168h')
      .describe('A server that has been off this long is started, so that its kubelet renews its certificates.'),
    assumeSafe: labelSelector
      .optional()
      .describe(
        "Nodes that hold no storage replicas although a storage system's daemon runs there, and whose Machines are not remediated.",
      ),
  })
  .refine(({ redfish, external }) => Boolean(redfish) !== Boolean(external), ONE_SWITCH)
  .meta(cel('has(self.redfish) != (has(self.external) && self.external)', ONE_SWITCH));

export type PowerControl = z.output<typeof powerControl>;
/** For the servers of a policy that is gone. */
export const DEFAULT_POWER_CONTROL = powerControl.parse({ external: true });

const fields = z.strictObject({
  mode: z
    .enum(['Recommend', 'Apply'])
    .default('Recommend')
    .describe('Recommend writes status and metrics only. Apply cordons nodes and evicts pods.'),
  profile: z
    .enum(PROFILES)
    .default('Conservative')
    .describe(
      'Which pods may move. Conservative moves replicated pods that lose no data. Balanced also does what a rolling update would. Aggressive also accepts a short outage.',
    ),
  cadence: z
    .enum(['Periodic', 'Continuous'])
    .default('Periodic')
    .describe(
      'Periodic carries out one plan at a time. Continuous also acts on each change between plans, with small commands that repay their cost.',
    ),
  requireApproval: z
    .boolean()
    .default(false)
    .describe('In Apply mode, a plan waits until the annotation stowage.dev/approved-plan holds its id.'),
  suspend: z.boolean().default(false).describe('Stops planning, and gives back every node that the policy holds.'),
  interval: atLeastOneSecond
    .default('5m')
    .describe('The wait after each plan, and the least time between drains. Editing the policy plans again at once.'),
  timeLimit: atLeastOneSecond.default('30s').describe('The longest search for one plan.'),
  algorithm: z
    .enum(PLAN_ALGORITHMS)
    .default('auto')
    .describe(
      'How to search. The default combines the methods that measure best; the others each run one exact method.',
    ),
  nodeSelector: labelSelector.prefault({}).describe('The nodes in scope. Empty selects all.'),
  minNodeAge: duration.default('10m').describe('Younger nodes stay.'),
  minPodAge: duration.default('0s').describe('Younger pods stay, and keep their nodes on.'),
  cooldown: duration.default('10m').describe('The pause after a scale-up or a failed drain.'),
  drainTimeout: atLeastOneSecond
    .default('10m')
    .describe(
      'A node that gets nowhere for this long, or waits this long for one replacement, is uncordoned. The other nodes go on.',
    ),
  surge: z
    .strictObject({
      overlap: duration
        .default('5s')
        .describe('How long the new pod is Ready before the old one is evicted, so that every proxy has learnt of it.'),
      loadBalancerOverlap: duration
        .default('60s')
        .describe('The same behind a Service of type LoadBalancer, whose health checks the new pod has to pass.'),
    })
    .prefault({})
    .describe("How long both pods of a surge serve. A workload's minReadySeconds counts instead if it is longer."),
  maintenanceWindows: z
    .array(maintenanceWindow)
    .max(32)
    .default([])
    .describe('Evictions happen only inside these windows. Empty means at any time.'),
  limits: limits
    .prefault({})
    .describe('Limits on a plan and on its pace. A limit without a default is off unless set.'),
  headroom: z
    .strictObject({
      cpuPercent: percent.describe('Percent of allocatable CPU.'),
      memoryPercent: percent.describe('Percent of allocatable memory.'),
    })
    .prefault({})
    .describe('The share of each node that moves must leave free.'),
  spare: z
    .strictObject({
      cpuPercent: percent.describe('Percent of their allocatable CPU.'),
      memoryPercent: percent.describe('Percent of their allocatable memory.'),
      pods: z.array(sparePods).max(100).default([]).describe('Pods that must fit too. They may use that share.'),
    })
    .prefault({})
    .describe('Room that stays free on the nodes that stay, as a whole. CapacityBuffers add to it.'),
  usage: z
    .strictObject({
      memory: z.boolean().default(true).describe('Count each pod at the larger of its memory request and its use.'),
      cpu: z.boolean().default(false).describe('Count each pod at the larger of its CPU request and its use.'),
    })
    .prefault({})
    .describe('Whether moves leave room for what pods are measured to use, where there are figures.'),
  cost: cost.transform(withChargeForMoves).prefault({}).describe('What nodes and moves cost.'),
  offers: z
    .array(offerSchema)
    .max(1000)
    .superRefine((offers, context) => {
      const repeat = firstRepeat(offers);
      if (repeat >= 0)
        context.addIssue({ code: 'custom', path: [repeat, 'name'], message: 'is the name of an earlier offer' });
    })
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['name'] })
    .default([])
    .describe('Nodes that could be bought. A plan may buy any number of each.'),
  buying: buying.prefault({}).describe('Where further offers come from, and what limits purchases.'),
  exclude: z
    .strictObject({
      namespaces: z.array(z.string().max(63)).max(1000).default([]).describe('Pods in these namespaces stay.'),
      podSelector: labelSelector.optional().describe('Pods with these labels stay.'),
    })
    .prefault({})
    .describe('Pods to leave alone. They keep their nodes on.'),
  allow: z
    .strictObject({
      emptyDir: z.boolean().default(false).describe('Move pods with emptyDir volumes on disk. Their content is lost.'),
      hostPath: z.boolean().default(false).describe('Move pods with hostPath volumes. Their content stays behind.'),
      systemCritical: z.boolean().default(false).describe('Move pods of system-critical priority.'),
      singleReplicas: z
        .enum(['Surge', 'Evict'])
        .optional()
        .describe(
          'Move the only replica of a workload. Surge starts its replacement first. Evict does so too where it can, and otherwise accepts an outage.',
        ),
      surgesUnder: z
        .array(z.enum(WATCHERS))
        .max(WATCHERS.length)
        .default([])
        .describe(
          'Surge a Deployment although an object of this kind would react: those of OLM, Knative and Flagger, or an autoscaler that goes by memory.',
        ),
      controllerKinds: z
        .array(
          z
            .string()
            .max(317)
            .regex(/^[A-Z][A-Za-z0-9]*(\.[a-z0-9.-]+)?$/, 'must be a kind such as CloneSet or CloneSet.apps.kruise.io'),
        )
        .max(100)
        .default([])
        .describe(
          'Further controllers that replace an evicted pod, each as Kind or Kind.group. The pods of a Job never move.',
        ),
      schedulerNames: z
        .array(z.string().min(1).max(253))
        .max(100)
        .default([])
        .describe('Further schedulers that apply the same filters as the default one.'),
      onDemandToSpot: z.boolean().default(false).describe('Move pods from on-demand nodes to spot nodes.'),
      movesBetweenKeptNodes: z
        .boolean()
        .default(false)
        .describe('Also move pods off nodes that stay, to make room. The operator does so only while steering works.'),
    })
    .prefault({})
    .describe('Adds to what the profile allows. Nothing here overrides an opt-out.'),
  preferences: z
    .enum(['BestEffort', 'Required'])
    .default('BestEffort')
    .describe(
      'BestEffort keeps soft scheduling preferences, and keeps replicas apart, where that is about free. Required treats both as hard rules.',
    ),
  parking: z
    .strictObject({
      uncordonAfter: atLeastOneSecond.optional().describe('Uncordon a parked node that nobody has removed by then.'),
      keepAfterUncordon: duration
        .default('24h')
        .describe('How long a node stays after a person, or uncordonAfter, lifted our cordon.'),
    })
    .prefault({})
    .describe('What happens to emptied nodes.'),
  powerControl: powerControl
    .optional()
    .describe('Switches the servers of parked nodes off, and on again when they are needed.'),
});

const NO_APPROVAL = 'requireApproval needs cadence Periodic, since Continuous has no one plan to approve';
export const policySpecSchema = fields
  .refine(({ cadence, requireApproval }) => cadence === 'Periodic' || !requireApproval, {
    message: NO_APPROVAL,
    path: ['requireApproval'],
  })
  .meta(
    cel(
      "!has(self.cadence) || self.cadence == 'Periodic' || !has(self.requireApproval) || !self.requireApproval",
      NO_APPROVAL,
    ),
  );

export interface Watts {
  idleWatts: number;
  peakWatts: number;
}

/** A spec with every default filled in. */
export type PolicySpec = z.output<typeof policySpecSchema> & {
  /** By node, from its BMC. The operator adds it. */
  measuredWatts?: ReadonlyMap<string, Watts>;
};
