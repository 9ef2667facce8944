import type { PlanAlgorithm } from '../../api/algorithms.js';
import type { Profile } from '../../api/profiles.js';
import type { Cause, MoveMethod } from '../../api/reasons.js';
import type { Offer } from '../../policy/offer.js';
import type { GivenPolicy } from '../../policy/policy.js';
import type { NewNode } from '../../scheduling/new-nodes.js';
import type { PriceSource } from '../../scheduling/prices.js';
import type { Spare } from '../../scheduling/spare.js';
import type { Resources, Snapshot } from '../../snapshot/types.js';

export interface PlanRequest {
  snapshot: Snapshot;
  policy: GivenPolicy;
  /** Milliseconds since the epoch, for ages and opt-outs that expire. */
  now: number;
  timeLimitSeconds: number;
  /** The search starts from it, and keeps it unless it finds a better one. */
  previous?: Actions;
  /** Hourly prices by node name from OpenCost. They rank below the annotation and above the policy's table. */
  measuredPrices?: ReadonlyMap<string, number>;
  /** Nodes that another policy governs, with its name. They are out of scope. */
  governedElsewhere?: ReadonlyMap<string, string>;
  /** Only these nodes may be released, and none activated: for finishing a plan that is under way. */
  releasable?: ReadonlySet<string>;
  /** With `releasable`, the parked nodes that may be activated all the same. */
  activatable?: ReadonlySet<string>;
  /** Only these nodes are released, activated or given pods. The snapshot may lack pods that have no bearing on them. */
  part?: ReadonlySet<string>;
  /** With `part`: the spare room that the other nodes do not have. */
  spare?: Spare;
  /** The share of its price that a purchase is charged on top, for the time in which the old nodes are billed too. */
  overlapShare?: number;
  /** Nodes whose command was dropped a moment ago. They stay. */
  resting?: ReadonlySet<string>;
  /** What commands that are under way have yet to do. The plan takes that as done. */
  reserved?: Reservations;
  /** Why each workload or node that backs off does so, by a name such as `Deployment shop/cart` or `Node a`. */
  backoffs?: ReadonlyMap<string, string>;
  /** False leaves out the searches under the other profiles, and with them the plan's `profiles`. */
  comparesProfiles?: boolean;
  /** For a drain that checks each move when it comes to it: what keeps a pod only for now is taken to have passed. */
  patient?: boolean;
  /** Why the snapshot plainly lacks pods that the cluster has, as `whyPartial` says it. */
  partial?: string;
  /** Offers on top of the policy's own. */
  catalogue?: readonly Offer[];
  /** The names of offers to leave out, or names such as `large in zone a`. */
  unavailable?: ReadonlySet<string>;
  /** Which offers the plan itself may buy; `any` unless given. The others can only be advice. */
  purchases?: 'any' | 'throughNodePools' | 'none';
  /** What each NodePool may still add, in capacity and in `nodes`. Here zero allows none, and absence any amount. */
  poolLimits?: ReadonlyMap<string, Resources>;
  /** With `releasable` nothing new is bought, but these purchases of the plan under way may be used or dropped. */
  expected?: readonly Purchase[];
}

/** What a plan does, by names. */
export type Actions = Pick<Plan, 'release' | 'activate' | 'buy' | 'moves'>;

export interface Reservations {
  /** Nodes that are being emptied. They are neither released nor given pods. */
  nodes: ReadonlySet<string>;
  /** By pod UID, the node on which it has room. It does not move again. */
  moves: ReadonlyMap<string, string>;
  /** Purchases for those pods that have not yet arrived. */
  newNodes: readonly NewNode[];
}

/** A node to buy. */
export interface Purchase {
  /** What the plan's moves call it. The real node gets another name. */
  name: string;
  offer: string;
  /** Empty in a cluster without zones. */
  zone: string;
  hourlyCost: number;
  nodePool?: string;
}

/** What buying is worth, whether or not the plan itself may buy. Each cost is hourly, and that of a verified plan. */
export interface Buying {
  /** With every offer open. */
  withCost: number;
  withoutCost: number;
  /** What the plan of `withCost` buys. */
  advice: Purchase[];
}

export interface Move {
  namespace: string;
  pod: string;
  uid: string;
  from: string;
  to: string;
  /** Set on every move that the planner makes. A plan from an earlier version lacks it, and means `evict`. */
  method?: MoveMethod;
  /** The eviction of a workload's only replica. */
  outage?: true;
}

/** The smallest part of a plan that saves money once the commands that it depends on are done. */
export interface Command {
  /** The name of the first node that it releases. */
  id: string;
  release: string[];
  /** The parked nodes and the purchases, by name, that it is the first to put pods on, and so pays for. */
  activate: string[];
  buy: string[];
  /** Positions in the plan's `moves`, in order. They include moves off nodes that stay, which make room for the rest. */
  moves: number[];
  /** Hourly: what it releases, less what it activates and buys. */
  saving: number;
  /** The ids of the commands that it depends on. They come before it in the plan's list. */
  after: string[];
  /** Those of them whose moves it needs. From the others it needs only nodes, so it can run beside them. */
  waitsFor?: string[];
}

export interface KeptNode extends Cause {
  node: string;
  /** Further causes that would keep the node once the first is gone. */
  otherCauses: Cause[];
}

/** One cause with all the nodes that it holds. */
export interface Blocker extends Cause {
  nodes: string[];
  hourlyCost: number;
}

export type NodeState = 'active' | 'draining' | 'parked' | 'outOfScope';

export interface NodeSummary {
  name: string;
  /** Before the plan. */
  state: NodeState;
  /** The plan buys it. It does not exist before, so its state is `outOfScope`. */
  bought?: true;
  /** It is parked, and Stowage has switched its server off. */
  poweredOff?: true;
  hourlyCost: number;
  priceSource: PriceSource;
  spot: boolean;
  allocatable: Resources;
  requestedBefore: Resources;
  requestedAfter: Resources;
}

/** What a verified plan costs under one profile, with the rest of the policy as it is. */
export interface ProfileCost {
  name: Profile;
  plannedCost: number;
  /** How many nodes that plan releases, and how many pods it moves. */
  released: number;
  moves: number;
}

/** A workload whose replicas were apart, and that the plan puts on one node or in one zone. */
export interface StackedWorkload {
  workload: string;
  level: 'node' | 'zone';
}

export interface Plan {
  policy: string;
  /** The profile that this plan is for. */
  profile?: Profile;
  /** All three, narrowest first. Absent when the request has `releasable`, or does not compare profiles. */
  profiles?: ProfileCost[];
  /** Why the input plainly lacks pods. The figures then overstate the saving. */
  partial?: string;
  status: 'optimal' | 'feasible';
  /** Hourly, over the nodes in scope that are not parked. */
  currentCost: number;
  plannedCost: number;
  /** Hourly, over the parked nodes that are on: what removing them saves. */
  parkedCost: number;
  /** With commitments: the parts of `currentCost` and `plannedCost` that no node uses. */
  unusedCommitment?: { current: number; planned: number };
  /** `plannedCost` plus the charges for the moves and the purchases. */
  objective: number;
  /** No plan that the policy allows has a lower objective. */
  lowerBound: number;
  /** `1 - lowerBound / objective`. */
  gap: number;
  /** Some node in scope has an estimated price. */
  estimated: boolean;
  /** Under the Power model only. */
  watts?: { current: number; planned: number };
  release: string[];
  activate: string[];
  /** Moves name these nodes, and `plannedCost` includes them. A plan from an earlier version lacks the field. */
  buy?: Purchase[];
  /** Set when there are offers, unless the request has `releasable`. */
  buying?: Buying;
  /** With `release` cordoned and `activate` uncordoned, each fits once those before it are done. */
  moves: Move[];
  /** The plan in parts, in the order in which to run them. A plan from an earlier version lacks the field. */
  commands?: Command[];
  /** Every node that stays, in scope or not. */
  kept: KeptNode[];
  /** Costliest first. Leaves out whatever could not free a node. */
  blockers: Blocker[];
  /** Every node of the snapshot, and then those to buy. */
  nodes: NodeSummary[];
  stacked?: StackedWorkload[];
  warnings: string[];
  algorithm?: PlanAlgorithm;
  /** The levels of cut-and-solve's search tree, and the cuts that it added, over all solves for this plan. */
  statistics?: { levels: number; cuts: number };
  solveSeconds: number;
}

/** A plan as the planner makes it. */
export type FullPlan = Plan & { buy: Purchase[]; commands: Command[] };
