import { POWER, POWER_RECORD } from '../../api/names.js';
import { hasCode } from '../../kube/api-error.js';
import { DEFAULT_POWER_CONTROL } from '../../policy/spec.js';
import { isActing } from '../../policy/stored.js';
import { type Bmc, type BmcFinder, isSameUuid, type ResetType, type ServerState } from '../../providers/power/bmc.js';
import { nameOf } from '../../scheduling/causes.js';
import { isDaemon } from '../../scheduling/lifetimes.js';
import { tolerates } from '../../scheduling/node-match.js';
import { awake } from '../../scheduling/servers.js';
import { holdOn, markOn } from '../../snapshot/holds.js';
import { OUT_OF_SERVICE, type PowerRecord, powerRecordOn } from '../../snapshot/power.js';
import type { Node } from '../../snapshot/types.js';
import { messageOf } from '../../util/errors.js';
import { uncordon } from '../capacity/cordons.js';
import { missingDaemon } from '../capacity/readiness.js';
import type { Tools } from '../record/context.js';
import type { EventReason } from '../telemetry/events.js';
import { Errands } from './errands.js';
import { nextStep, type Rules, type ServerView, type Step } from './steps.js';

export type SwitchTools = Pick<Tools, 'cache' | 'live' | 'writer' | 'events' | 'clock' | 'nudge'> & {
  bmcOf: BmcFinder;
};

/** What this leader has done and seen since a server entered its state. */
interface Memo {
  key: string;
  sent?: ResetType;
  sentAt?: number;
  failures: number;
  fault?: string;
}

const MOST_ERRANDS = 32;
const POLL_MS = { stopping: 2000, off: 0, starting: 2000, lost: 60_000 };
const MOST_RETRY_MS = 60_000;
/** A server that is still off this long after it took a request to start is asked again. */
const REPEAT_AFTER_MS = 60_000;
/** By then Kubernetes has noticed that a node is down. */
const NOTICED_MS = 60_000;
const EVENTS: Record<PowerRecord['state'], EventReason | undefined> = {
  stopping: undefined,
  off: 'PoweredOff',
  starting: 'PoweringOn',
  lost: 'ServerLost',
};

/** Why the BMC's server must not be shut down for this node. */
export function whyNotItsServer({ uuid, resets }: ServerState, node: Node): string | undefined {
  if (!isSameUuid(uuid, node.systemUuid)) return "The UUID of its BMC's system is not the Node's systemUUID.";
  return resets?.includes('GracefulShutdown') === false ? 'Its BMC offers no graceful shutdown.' : undefined;
}

/** Takes each server that has a power record to the state that is wanted. It needs no policy, so it also outlasts one. */
export class Switchboard {
  /** By node: how long its last start took. */
  readonly bootSeconds = new Map<string, number>();
  private readonly errands: Errands;
  private readonly memos = new Map<string, Memo>();
  /** Their records may not be written yet. */
  private readonly admitted = new Set<string>();

  constructor(private readonly tools: SwitchTools) {
    this.errands = new Errands(tools.clock, MOST_ERRANDS);
  }

  faultOf(nodeName: string): string | undefined {
    return this.memos.get(nodeName)?.fault;
  }

  advance(): void {
    const { cache } = this.tools;
    const marked = cache.nodes.filter(({ annotations }) => POWER_RECORD in annotations || POWER in annotations);
    const names = new Set(marked.map(({ name }) => name));
    for (const name of this.memos.keys()) if (!names.has(name)) this.memos.delete(name);
    const isForUse = (node: Node) => Number(powerRecordOn(node)?.wanted === 'use');
    for (const node of marked.sort((a, b) => isForUse(b) - isForUse(a))) {
      const record = powerRecordOn(node);
      const key = `${record?.state} ${record?.since}`;
      if (this.memos.get(node.name)?.key !== key) {
        this.memos.set(node.name, { key, failures: 0 });
        this.errands.hasten(node.name);
      }
      const memo = this.memos.get(node.name) as Memo;
      if (!record && !node.ready) continue;
      // A server that is off and not wanted needs no visit.
      if (record?.state === 'off' && this.stepFor(node, record, memo).kind === 'wait') continue;
      this.errands.start(node.name, () => this.visit(node.name, memo));
    }
  }

  private async visit(name: string, memo: Memo): Promise<number> {
    const { cache, nudge } = this.tools;
    try {
      const node = cache.node(name);
      const record = node && powerRecordOn(node);
      if (node && !record) await this.tools.writer.markPower(node, undefined);
      const isChanged = node && record && (await this.takeStep(node, record, memo));
      if (isChanged) nudge();
      return isChanged ? 0 : POLL_MS[record?.state ?? 'off'];
    } catch (error) {
      // After a conflict, the watch brings the news at once.
      if (hasCode(error, 404, 409)) return 0;
      memo.fault = `${messageOf(error)}.`;
      return Math.min(MOST_RETRY_MS, 1000 * 2 ** memo.failures++);
    } finally {
      this.admitted.delete(name);
    }
  }

  /** Says whether the record has changed. */
  private async takeStep(seen: Node, record: PowerRecord, memo: Memo): Promise<boolean> {
    const { cache, live, clock } = this.tools;
    let bmc: Bmc | undefined;
    let state: ServerState | undefined;
    let failure: unknown;
    try {
      bmc = record.secret && record.state !== 'off' ? await this.tools.bmcOf(record.secret, seen.name) : undefined;
      state = await bmc?.read();
    } catch (error) {
      failure = error;
    }
    const mayStop = record.state === 'stopping' && state?.power === 'On';
    const guest = mayStop ? (await live.podsOn(seen.name)).find((pod) => !isDaemon(pod)) : undefined;
    const node = cache.node(seen.name);
    if (!node || node.annotations[POWER_RECORD] !== seen.annotations[POWER_RECORD]) return true;
    const whyNotStop = (): string | undefined => {
      if (holdOn(node)?.state !== 'parked') return 'It is no longer parked.';
      return guest ? `Pod ${nameOf(guest)} has come to it.` : state && whyNotItsServer(state, node);
    };
    const objection = mayStop ? whyNotStop() : memo.fault;
    const step = this.stepFor(node, record, memo, { ...(record.secret && { power: state?.power }), objection });
    if (step.kind === 'record') {
      await this.write(node, record, step);
      return true;
    }
    if (failure) throw failure;
    if (step.kind === 'send') {
      await bmc?.reset(step.type);
      Object.assign(memo, { sent: step.type, sentAt: clock.now() });
    }
    Object.assign(memo, { failures: 0, fault: undefined });
    return false;
  }

  private stepFor(node: Node, record: PowerRecord, memo: Memo, found: Partial<ServerView> = {}): Step {
    const { cache, clock } = this.tools;
    const now = clock.now();
    const since = Date.parse(record.since);
    const hasRebooted = record.bootId !== undefined && node.bootId !== record.bootId;
    const wouldBeNoticed = record.state !== 'off' && now - since > NOTICED_MS;
    const isIgnored = memo.sent === 'On' && found.power === 'Off' && now - (memo.sentAt ?? now) > REPEAT_AFTER_MS;
    const view: ServerView = {
      power: node.ready ? 'On' : 'Off',
      isReady: node.ready,
      isUp: node.ready && (record.wasDown === true || hasRebooted || wouldBeNoticed),
      hasDaemons: record.state !== 'off' && !missingDaemon(cache, awake(node)),
      // The other daemons have left the node, and count for no rollout.
      holdsUpRollout: cache
        .podsOn(node.name)
        .some((pod) => tolerates(pod.scheduling, OUT_OF_SERVICE) && (pod.terminating || pod.createdAt > since)),
      sent: isIgnored ? undefined : memo.sent,
      ...found,
    };
    return nextStep(record, view, this.rulesFor(node), now);
  }

  private rulesFor(node: Node): Rules {
    const { cache } = this.tools;
    const policyName = markOn(node)?.policy;
    const policy = cache.policies.find(({ name }) => name === policyName);
    const control = policy?.spec?.powerControl;
    const rules = control ?? DEFAULT_POWER_CONTROL;
    const isStarting = (other: Node) => this.admitted.has(other.name) || powerRecordOn(other)?.state === 'starting';
    const starting = powerRecordOn(node)?.wanted
      ? cache.nodes.filter((other) => markOn(other)?.policy === policyName && isStarting(other))
      : [];
    const isControlled = control !== undefined && policy !== undefined && isActing(policy);
    return {
      ...rules,
      forceOff: isControlled && rules.forceOff,
      isControlled,
      mayStart: starting.length < rules.maxTransitions,
    };
  }

  private async write(node: Node, before: PowerRecord, { record, news }: Step & { kind: 'record' }): Promise<void> {
    const { cache, writer, events, clock } = this.tools;
    const tell = (reason: EventReason, message: string): void =>
      events.record({ kind: 'Node', name: node.name, uid: node.uid }, reason, message);
    if (record?.state === 'starting') this.admitted.add(node.name);
    await writer.markPower(node, record, record ? undefined : clock.now());
    const reason = record && record.state !== before.state && EVENTS[record.state];
    if (reason)
      tell(
        reason,
        news ?? (record.state === 'off' ? 'Its server is off.' : `It is wanted for ${record.wanted ?? 'upkeep'}.`),
      );
    if (record) return;
    if (news) tell('ShutdownFailed', news);
    else if (node.ready) tell('PoweredOn', 'It and its daemons are Ready.');
    if (before.state === 'starting' && before.wanted)
      this.bootSeconds.set(node.name, Math.round((clock.now() - Date.parse(before.since)) / 1000));
    const current = cache.node(node.name);
    if (before.wanted === 'use' && current && holdOn(current))
      await uncordon(this.tools, current, 'Its server has started.');
  }
}
