import { z } from 'zod';

/** A policy's status. It is also the operator's memory: every timer and all progress that must survive a restart. */

const time = z.iso.datetime({ offset: true });
const count = z.int32().min(0);

const condition = z.object({
  type: z.string().describe('Ready, Draining, Steering, Prices, Usage, Offers or Power.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('Why, as a CamelCase code.'),
  message: z.string().describe('Why, as a sentence.'),
  lastTransitionTime: time.describe('When the status last changed.'),
  observedGeneration: z.number().optional().describe('The generation of the spec that the condition describes.'),
});

const move = z.object({
  namespace: z.string().describe("The pod's namespace."),
  pod: z.string().describe("The pod's name."),
  from: z.string().describe('The node that it leaves.'),
  to: z.string().describe('The node that its replacement is planned for.'),
  method: z.enum(['evict', 'surge']).optional().describe('A surge starts the replacement first. Absent means evict.'),
});

const purchase = z.object({
  name: z.string().describe("The plan's name for the node, which its moves use."),
  offer: z.string().describe('The offer to buy.'),
  zone: z.string().optional().describe('The zone to buy it in.'),
  hourlyCost: z.number().describe('Its price.'),
  nodePool: z.string().optional().describe('The Karpenter NodePool to buy it from.'),
});

const order = purchase.extend({
  nodePool: z.string().describe('The Karpenter NodePool to buy it from.'),
  claim: z.string().optional().describe('The name of its NodeClaim, from just before that is created.'),
  orderTime: time.optional().describe('When the NodeClaim was first asked for.'),
  created: z.boolean().optional().describe('The NodeClaim has been seen to exist.'),
  node: z.string().optional().describe('Its node, once that is initialised and has its daemons.'),
  used: z.boolean().optional().describe('Its node has taken a pod.'),
});

const plan = z.object({
  id: z.string().describe('Names the nodes to release, activate and buy. Approving a plan takes this id.'),
  time: time.describe('When the plan was made.'),
  status: z.enum(['optimal', 'feasible']).describe('Optimal only when proven.'),
  release: z.array(z.string()).describe('Nodes to cordon and empty.'),
  activate: z.array(z.string()).describe('Parked nodes to uncordon.'),
  buy: z.array(purchase).optional().describe('Nodes to buy.'),
  buying: z
    .object({
      savingWith: z.number().describe('The hourly saving of the best plan found that may buy any offer.'),
      savingWithout: z.number().describe('The same for the best plan found that buys nothing.'),
      advice: z.array(purchase).describe('What the plan of savingWith buys, whether or not the operator may.'),
    })
    .optional()
    .describe('What the offers are worth.'),
  moveCount: count.describe('Pods to move.'),
  firstMoves: z.array(move).describe('The first 50 moves.'),
  blockers: z
    .array(
      z.object({
        reason: z.string().describe('A reason code.'),
        subject: z.string().describe('The pod, budget, claim or rule at fault.'),
        message: z.string().describe('What to change.'),
        nodes: count.describe('How many nodes it keeps.'),
        hourlyCost: z.number().describe('What those nodes cost.'),
      }),
    )
    .describe('The ten costliest things that keep nodes on.'),
  profiles: z
    .array(
      z.object({
        name: z.string().describe('Conservative, Balanced or Aggressive.'),
        plannedCost: z.number().describe('The hourly cost after a verified plan under that profile.'),
      }),
    )
    .optional()
    .describe('What each profile would reach.'),
  warnings: z.array(z.string()).describe('The first ten warnings.'),
  algorithm: z.string().optional().describe('The algorithm that searched.'),
  solveSeconds: z.number().describe('How long the search took.'),
});

const cost = z.object({
  current: z.number().describe('The nodes in scope that are not parked.'),
  planned: z.number().describe('The same after the plan.'),
  lowerBound: z.number().describe('The planned cost less the most that any allowed plan could gain over this one.'),
  saving: z.number().describe('Current less planned.'),
  parked: z
    .number()
    .describe('Parked nodes that are on. They are paid for until something removes them or switches them off.'),
  gapPercent: z.number().describe('How far from the best the plan can be, charges for moves included.'),
  estimated: z.boolean().describe('Some prices are estimates from rates.'),
  unusedCommitment: z.number().optional().describe('The part of current that pays for commitments which no node uses.'),
});

const nodes = z.object({
  current: count.describe('Nodes in scope that are not parked.'),
  planned: count.describe('The same after the plan.'),
  draining: count.describe('Nodes that are cordoned and not yet empty.'),
  parked: count.describe('Nodes that are cordoned and empty.'),
});

const eviction = move.extend({
  uid: z.string().describe("The evicted pod's UID."),
  controllerUid: z.string().describe("Its controller's UID."),
  workload: z.string().optional().describe('The kind, namespace and name of its workload.'),
  makesRoomFor: z.string().optional().describe('For a move off a node that stays, the node that it helps to empty.'),
  customController: z.boolean().optional().describe('The controller is of a kind that Stowage does not watch.'),
  migrates: z.boolean().optional().describe('The eviction started a live migration, which ends the old pod.'),
  keepsName: z.boolean().describe('The replacement will have the same name.'),
  steered: z.boolean().describe('The replacement is to be nominated to the planned node.'),
  time: time.describe('When the eviction was requested, or the pod was detached for a surge.'),
  gracePeriodSeconds: z.number().optional().describe('How long the pod may take to stop.'),
  newestReplicaTime: time.describe('When the newest replica before the eviction was created.'),
  newestReplicas: z.array(z.string()).describe('The UIDs of the replicas created in that second.'),
  replacementUid: z.string().optional().describe('The replacement, once it is bound.'),
  readyTime: time.optional().describe('Since when the replacement has been Ready.'),
  unschedulableTime: time.optional().describe('Since when the scheduler has found no node for the replacement.'),
  lostRequests: count.optional().describe('How often the eviction that ends a surge got no clear answer.'),
});

const nodeDrain = z.object({
  name: z.string().describe("The node's name."),
  phase: z
    .enum(['queued', 'awaitingCapacity', 'cordoned', 'moving', 'yielded', 'stopping', 'parked', 'reopening', 'kept'])
    .describe('How far it has come.'),
  since: time.describe('When it entered that phase.'),
  deadline: time.describe('It is given up unless it gets somewhere by then.'),
  blocked: z
    .object({
      since: time.describe('When that began.'),
      message: z.string().describe('What it waits for.'),
      subject: z.string().optional().describe('The workload or node that backs off if the deadline passes.'),
    })
    .optional()
    .describe('Set while it cannot go on.'),
  lostRequests: z
    .array(z.string())
    .optional()
    .describe('The workload of each request that did nothing, since a pod last moved.'),
  ending: z
    .object({
      message: z.string().describe('Why it stays.'),
      keepUntil: time.optional().describe('No plan releases it before then.'),
    })
    .optional()
    .describe('Set once it has been given up.'),
});

const command = z.object({
  id: z.string().describe('The name of its first node.'),
  saving: z.number().describe('What it saves an hour.'),
  after: z.array(z.string()).describe('The commands that must be done before it moves a pod.'),
  activate: z.array(z.string()).describe('The parked nodes that it uncordons.'),
  buy: z.array(z.string()).describe("The names of its purchases, which the drain's list has in full."),
  nodes: z.array(nodeDrain).describe('The nodes that it empties.'),
  moves: count.describe('How many pods it moves.'),
  outlay: z.number().describe('The hourly price of its purchases.'),
  startTime: time.describe('When it began.'),
});

const receipt = z.object({
  time: time.describe('When its last node was parked.'),
  nodes: z.string().describe('The nodes that it emptied.'),
  moves: count.describe('How many pods it moved.'),
  saving: z.number().describe('What it saves an hour, once those nodes are removed.'),
  overlapCost: z.number().describe('What its purchases cost while those nodes were billed too.'),
});

const savings = z.object({
  day: z.number().describe('Money saved in the last 24 hours.'),
  month: z.number().describe('Money saved in the last 30 days.'),
  hourly: z.number().describe('The present rate: removed nodes, less those that were ordered or joined since.'),
  estimated: z.boolean().describe('The policy only recommends, so this is what its plans would have saved.'),
  time: time.describe('When the sums were last brought up to date.'),
  hours: z.array(z.number()).describe('What was saved in each hour, oldest first.'),
  days: z.array(z.number()).describe('What was saved on each day in UTC, oldest first.'),
});

const learned = z.object({
  lifetimeSeconds: z.number().describe('How long a layout is likely to last.'),
  launchSeconds: z.number().describe('How long a purchase takes from its order until it can take pods.'),
  drainSeconds: z.number().describe('How long a node takes from its cordon until it is parked.'),
  removalSeconds: z.number().describe('How long a parked node takes to be removed.'),
});

const backoff = z.object({
  subject: z.string().describe('The workload or node at fault, such as Deployment shop/cart.'),
  node: z.string().optional().describe("Set if only this node waits, and not all the workload's pods."),
  failures: count.describe('How many times in a row it has failed. Each doubles the delay.'),
  until: time.describe('When it may be tried again.'),
  generation: z.number().describe('The generation of the spec. Editing the policy ends the delay.'),
  message: z.string().describe('What went wrong.'),
});

const drain = z.object({
  planId: z.string().describe('The plan being carried out.'),
  startTime: time.describe('When it began.'),
  lastProgressTime: time.describe(
    'When it last got on, or was waiting within a deadline. It is stuck once this is older than drainTimeout.',
  ),
  movesDone: count.describe('Moves so far.'),
  movesPlanned: count.describe('Moves in all.'),
  nodes: z
    .array(z.string())
    .optional()
    .describe('The nodes that it has yet to empty, cordoned or not. Absent means those that it has cordoned.'),
  purchases: z.array(order).optional().describe('The nodes that it is to buy, or has bought and still has pods for.'),
  nodesParked: count.optional().describe('Nodes that it has emptied.'),
  nodesFailed: count.optional().describe('Nodes that it tried and failed to empty.'),
  replicasLost: count.optional().describe('Evicted pods in a row whose replacements did not come up.'),
});

const outlay = z.object({
  planId: z.string().describe('The plan that the purchases are for.'),
  limit: z.number().describe('Nothing is ordered that would take net above this.'),
  net: z.number().describe('The price of the nodes that were ordered, less removed.'),
  removed: z.number().describe('The price of the emptied nodes that have been deleted since the drain began.'),
});

const reading = z.object({
  load: z.number().describe('Requested over allocatable CPU.'),
  watts: z.number().describe('What the server drew.'),
});

const server = z.object({
  node: z.string().describe("The node's name."),
  bootSeconds: z.number().optional().describe('How long its last start took.'),
  shutdowns: z.array(time).optional().describe('When it was shut down in the last 24 hours.'),
  excludedUntil: time.optional().describe('It was lost, and is not switched off again before then.'),
  low: reading.optional().describe("Its BMC's reading at the lowest load so far."),
  high: reading.optional().describe('The same at the highest load.'),
});

const power = z
  .object({
    on: count.describe('Servers that are on, or on their way down or up.'),
    off: count.describe('Servers that Stowage has switched off.'),
    lost: count.describe('Servers that did not stop or start in time.'),
    savedWatts: z.number().describe('What the servers that are off would draw if they were idle.'),
    savedHourlyCost: z.number().describe('What they would cost.'),
    savedKilowattHours: z.number().describe('The energy that has been saved so far.'),
    time: time.describe('When that sum was last brought up to date.'),
    servers: z.array(server).describe('What has been learnt of each server.'),
  })
  .partial();

export const policyStatusSchema = z.object({
  observedGeneration: z.number().optional().describe('The generation of the spec that this status describes.'),
  conditions: z
    .array(condition)
    .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
    .optional()
    .describe('The state of planning, draining, steering and prices.'),
  nodes: nodes.optional().describe('Node counts.'),
  cost: cost.optional().describe('Hourly costs.'),
  plan: plan.optional().describe('The latest plan.'),
  nextPlanTime: time.optional().describe('When the next plan is due.'),
  acting: z.boolean().optional().describe('The policy has been in Apply mode, and has not yet given everything back.'),
  drain: drain.optional().describe('The drain under way.'),
  commands: z.array(command).optional().describe("The drain's commands that have begun and not yet ended."),
  recentCommands: z.array(receipt).optional().describe('What each of the last 20 finished commands saved.'),
  savings: savings.optional().describe('Money saved, net of the time in which old and new nodes overlap.'),
  power: power.optional().describe('The servers under power control.'),
  learned: learned.optional().describe('What the Continuous cadence has measured of the cluster.'),
  backoffs: z.array(backoff).optional().describe('The workloads and nodes whose moves have failed.'),
  goal: z
    .object({
      fingerprint: z.string().describe('Identifies the policy, nodes and workloads that the drain was planned for.'),
      hourlyCost: z.number().describe('The cost that it was to reach.'),
      time: time.describe('When it began.'),
      keptByJobs: z.array(z.string()).optional().describe('Nodes that Job pods kept, which a later drain may empty.'),
      exchange: z
        .object({
          planId: z.string().describe('The plan whose purchases are no change.'),
          replaced: z.array(z.string()).describe('The nodes whose removal is no change.'),
        })
        .optional()
        .describe('For a drain that buys, the nodes that the fingerprint leaves out.'),
    })
    .optional()
    .describe("The last drain's goal. While that stands and nothing changes, no pod moves again for a day."),
  unavailableOffers: z
    .array(
      z.object({
        offer: z.string().describe("The offer's name."),
        zone: z.string().optional().describe('Set if it can still be bought in other zones.'),
        failures: count.optional().describe('How many times in a row it has failed. Each doubles the delay.'),
        until: time.describe('When it may be bought again.'),
        message: z.string().describe('What went wrong.'),
      }),
    )
    .optional()
    .describe('Offers that back off because a purchase failed, or that did so in the last day.'),
  correctedOffers: z
    .array(
      z.object({
        offer: z.string().describe("The offer's name."),
        allocatable: z.record(z.string(), z.string()).describe('What its node had, where that was less.'),
        until: time.describe('When the correction is forgotten.'),
      }),
    )
    .optional()
    .describe('Offers whose first node was smaller than they said.'),
  outlay: outlay
    .optional()
    .describe("What a drain's purchases add to the hourly bill. It outlasts the drain while removals are owed."),
  unrecovered: z
    .object({ nodes: count.describe('How many.'), hourlyCost: z.number().describe('What they cost.') })
    .optional()
    .describe('Bought nodes that removals have yet to make up for. Only further removals count as removed.'),
  drains: count.optional().describe('Drains started so far.'),
  lastDrainTime: time
    .optional()
    .describe('When the last drain ended. The next starts no sooner than an interval later.'),
  cooldown: z
    .object({
      since: time.describe('When it began.'),
      reason: z.string().describe('ScaleUp or DrainFailed.'),
      message: z.string().describe('What happened.'),
    })
    .optional()
    .describe('The latest cause of a cool-down, which lasts for spec.cooldown.'),
  evictions: z.array(eviction).optional().describe('Moves whose replacements are not yet available.'),
  recentEvictions: z
    .array(
      z.object({
        time: time.describe('When the eviction was requested.'),
        namespace: z.string().describe("The pod's namespace."),
        workload: z.string().describe("The kind and name of the pod's workload."),
      }),
    )
    .optional()
    .describe("The last hour's evictions, kept while an hourly limit is set."),
  steering: z
    .object({
      landed: count.describe('Steered replacements that were bound to their planned node.'),
      missed: count.describe('Steered replacements that were bound elsewhere.'),
      recent: z.array(z.boolean()).describe('Whether each of the last 20 landed.'),
      pausedUntil: time.optional().describe('The policy acts without steering until then.'),
      stuckGate: z
        .string()
        .optional()
        .describe('Why a gate could not be lifted, if that paused steering and not misses.'),
    })
    .optional()
    .describe('How well steering works.'),
  held: z
    .array(
      z.object({
        node: z.string().describe("The node's name."),
        hourlyCost: z.number().describe('Its price.'),
      }),
    )
    .optional()
    .describe('The draining and parked nodes, kept to notice their removal.'),
  removed: z
    .object({
      nodes: count.describe('How many.'),
      hourlyCost: z.number().describe('What they cost.'),
      newestNodeTime: time.describe('Nodes created up to this time have been accounted for.'),
    })
    .optional()
    .describe('Emptied nodes that have since been deleted, less the nodes that have joined since.'),
});

export type PolicyStatus = z.infer<typeof policyStatusSchema>;
export type Condition = z.infer<typeof condition>;
export type Eviction = z.infer<typeof eviction>;

export type PlannedPurchase = z.infer<typeof purchase>;
export type Purchase = z.infer<typeof order>;
export type Outlay = z.infer<typeof outlay>;
export type DrainRecord = z.infer<typeof drain>;
export type CommandRecord = z.infer<typeof command>;
export type NodeDrain = z.infer<typeof nodeDrain>;
export type ServerRecord = z.infer<typeof server>;
export type Reading = z.infer<typeof reading>;
export type Savings = z.infer<typeof savings>;
export type Learned = z.infer<typeof learned>;
export type Backoff = z.infer<typeof backoff>;
export type Goal = NonNullable<PolicyStatus['goal']>;

export function timestamp(ms: number): string {
  return new Date(ms).toISOString();
}
