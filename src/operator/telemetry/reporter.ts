import { POLICY_KIND } from '../../api/names.js';
import type { Plan } from '../../planner/state/types.js';
import type { Node, Pod } from '../../snapshot/types.js';
import { counted, rounded } from '../../util/text.js';
import type { EventReason, Events } from './events.js';
import { describePlan } from './figures.js';
import type { CounterValues, Metrics } from './metrics.js';

export interface Telemetry {
  events: Pick<Events, 'record'>;
  metrics: Metrics;
}

const BLOCKERS_ANNOUNCED = 3;

/** Turns what happens under one policy into Events, logs and counters. It changes no state. */
export class Reporter {
  constructor(
    private readonly policy: { name: string; uid: string },
    private readonly telemetry: Telemetry,
  ) {}

  onPolicy(reason: EventReason, message: string): void {
    const { name, uid } = this.policy;
    this.telemetry.events.record({ kind: POLICY_KIND, name, uid }, reason, message);
  }

  onNode({ name, uid }: Node, reason: EventReason, message: string): void {
    this.telemetry.events.record({ kind: 'Node', name, uid }, reason, message);
  }

  onPod({ namespace, name, uid }: Pod, reason: EventReason, message: string): void {
    this.telemetry.events.record({ kind: 'Pod', namespace, name, uid }, reason, message);
  }

  count<Counter extends keyof CounterValues>(counter: Counter, outcome: CounterValues[Counter]): void {
    this.telemetry.metrics.count(this.policy.name, counter, outcome);
  }

  searched({ status, solveSeconds }: Plan): void {
    this.count('plans', status);
    this.telemetry.metrics.solveSeconds.observe({ policy: this.policy.name }, solveSeconds);
  }

  planned(plan: Plan): void {
    this.onPolicy('Planned', describePlan(plan));
    for (const { message, nodes, hourlyCost } of plan.blockers.slice(0, BLOCKERS_ANNOUNCED)) {
      const kept = `${counted(nodes.length, 'node')}, ${rounded(hourlyCost, 4)} an hour`;
      this.onPolicy('Blocked', `${message} It keeps ${kept}.`);
    }
  }
}
