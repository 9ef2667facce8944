import { HELD_SINCE } from '../../api/names.js';
import { hasCode } from '../../kube/api-error.js';
import type { PowerControl } from '../../policy/spec.js';
import { type Reading, type ServerRecord, timestamp } from '../../policy/status.js';
import type { BmcFinder } from '../../providers/power/bmc.js';
import { powerOf } from '../../scheduling/prices.js';
import { totalRequests } from '../../scheduling/requests.js';
import { isLost, isOff, whyStaysOn } from '../../scheduling/servers.js';
import { isWaking, missingShields, powerRecordOn } from '../../snapshot/power.js';
import type { Node, Pod } from '../../snapshot/types.js';
import type { Clock } from '../../util/clock.js';
import { compareText } from '../../util/collections.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';
import { counted, rounded } from '../../util/text.js';
import { falseBecause, type StateOf, trueBecause } from '../record/conditions.js';
import { heldNodes, type Uses } from '../record/context.js';
import { Errands } from './errands.js';
import { type Switchboard, whyNotItsServer } from './switchboard.js';
import { withReading } from './watts.js';

type Context = Uses<
  'cache' | 'live' | 'writer' | 'policy' | 'spec' | 'status' | 'ownerOf' | 'draft' | 'report' | 'now'
>;

const DAY_MS = 24 * 3_600_000;
/** A server that was lost is not switched off again for this long. */
const EXCLUDED_MS = 7 * DAY_MS;
const ASSUMED_BOOT_SECONDS = 300;
/** How long the result of a look at a server counts. */
const LOOK_MS = 30_000;
const READING_MS = { measured: 300_000, otherwise: 3_600_000 };
const MOST_ERRANDS = 8;

/** Decides which of a policy's parked servers to switch off, and keeps what is known of each in the status. */
export class PowerManager {
  private readonly looks: Errands;
  private readonly meters: Errands;
  /** By node: what its BMC last said against shutting it down, if anything. */
  private readonly verdicts = new Map<string, { at: number; fault?: string }>();
  private readonly readings = new Map<string, Reading>();
  /** By node: why it stays on although it is due. */
  private obstacles = new Map<string, string>();

  constructor(
    private readonly tools: { clock: Clock; nudge: () => void; bmcOf: BmcFinder },
    private readonly switchboard: Pick<Switchboard, 'bootSeconds' | 'faultOf'>,
  ) {
    this.looks = new Errands(tools.clock, MOST_ERRANDS);
    this.meters = new Errands(tools.clock, MOST_ERRANDS);
  }

  /** Changes no server, so it also serves a policy that only recommends. */
  observe(context: Context): void {
    const { cache, spec, status, policy, ownerOf, now } = context;
    if (!spec.powerControl) return;
    const secret = spec.cost.model === 'Power' ? spec.powerControl.redfish?.secret : undefined;
    const known = new Map(status.power?.servers?.map((server) => [server.node, server]));
    const given = { ...spec, measuredWatts: undefined };
    const servers = cache.nodes
      .filter(({ name }) => ownerOf.get(name) === policy.name)
      .flatMap((node) => {
        const { name } = node;
        if (secret && node.ready && !powerRecordOn(node) && powerOf(node, given).estimated)
          this.meters.start(name, () => this.measure(context, secret, name));
        const server = this.updated(node, known.get(name) ?? { node: name }, now);
        return Object.values(server).filter((value) => value !== undefined).length > 1 ? server : [];
      });
    status.power = {
      ...status.power,
      servers: servers.length > 0 ? servers.sort((a, b) => compareText(a.node, b.node)) : undefined,
    };
  }

  /** Puts at most one shutdown on record. The switchboard carries it out. */
  async act(context: Context): Promise<void> {
    const { cache, spec, now } = context;
    const control = spec.powerControl;
    const parked = control ? heldNodes(context, 'parked') : [];
    const isOverdue = ({ annotations }: Node) =>
      now - Date.parse(annotations[HELD_SINCE] ?? '') >= durationMs(control?.offAfter ?? '');
    const due = parked.filter((node) => !powerRecordOn(node) && isOverdue(node) && !isWanted(context, node));
    this.obstacles = new Map([...this.obstacles].filter(([name]) => due.some((node) => node.name === name)));
    const stopping = parked.filter((node) => powerRecordOn(node)?.state === 'stopping');
    // While servers are starting, the others may soon be needed too.
    if (!control || stopping.length >= control.maxTransitions || parked.some(isWaking)) return;
    if (due.length === 0) return;
    const storage = cache.snapshotWith({ pods: [] });
    for (const node of due) {
      const whyNot = (pods: readonly Pod[]): string | undefined => {
        const why = whyStaysOn(storage, node, pods, spec, now) ?? whyResting(serverOf(context, node), control, now);
        return why && `It ${why}.`;
      };
      const verdict = this.verdicts.get(node.name);
      if (!verdict || now - verdict.at >= LOOK_MS) {
        this.renewVerdict(node, whyNot(cache.podsOn(node.name)), control.redfish?.secret, now);
        continue;
      }
      // The watch may not show a pod that was bound a moment ago.
      verdict.fault ??= whyNot(await context.live.podsOn(node.name)) ?? (await this.switchOff(context, node, control));
      if (!verdict.fault) return void this.verdicts.delete(node.name);
      this.obstacles.set(node.name, verdict.fault);
    }
  }

  state(context: Uses<'cache' | 'policy' | 'spec'>): StateOf<'Power'> | undefined {
    if (!context.spec.powerControl) return undefined;
    const held = heldNodes(context);
    const lost = held.find(isLost);
    if (lost)
      return falseBecause(
        'ServerLost',
        `Node ${lost.name} did not stop or start in time, and is left out. Its Events say why.`,
      );
    for (const { name } of held) {
      const fault = this.switchboard.faultOf(name);
      if (fault) return falseBecause('SwitchFailing', `Node ${name} cannot be switched. ${fault}`);
    }
    for (const [name, why] of this.obstacles)
      return falseBecause(
        'ServersKeptOn',
        `${counted(this.obstacles.size, 'parked node')} cannot be switched off, such as ${name}. ${why}`,
      );
    const off = held.filter(isOff);
    return trueBecause('Controlling', `Stowage keeps ${counted(off.length, 'server')} off.`);
  }

  private updated(node: Node, server: ServerRecord, now: number): ServerRecord {
    const reading = this.readings.get(node.name);
    const shutdowns = server.shutdowns?.filter((time) => now - Date.parse(time) < DAY_MS);
    const excludedUntil = Date.parse(server.excludedUntil ?? '') > now ? server.excludedUntil : undefined;
    return {
      ...server,
      ...(reading && withReading(server, reading)),
      bootSeconds: this.switchboard.bootSeconds.get(node.name) ?? server.bootSeconds,
      shutdowns: shutdowns?.length ? shutdowns : undefined,
      excludedUntil: excludedUntil ?? (isLost(node) ? timestamp(now + EXCLUDED_MS) : undefined),
    };
  }

  /** Returns why that was refused, if it was. */
  private async switchOff(context: Context, node: Node, control: PowerControl): Promise<string | undefined> {
    const { status, draft, writer, report, now } = context;
    const server = serverOf(context, node);
    const save = (shutdowns: string[] | undefined): Promise<void> => {
      const others = status.power?.servers?.filter((each) => each.node !== node.name) ?? [];
      status.power = { ...status.power, servers: [...others, { ...server, shutdowns }] };
      return draft.save();
    };
    // This also proves that the policy still stands.
    await save([...(server.shutdowns ?? []), timestamp(now)]);
    const { bootSeconds = ASSUMED_BOOT_SECONDS } = server;
    const record = {
      since: timestamp(now),
      secret: control.redfish?.secret,
      added: missingShields(node),
      bootSeconds,
      bootId: node.bootId,
    };
    try {
      await writer.markPower(node, { state: 'stopping', ...record });
    } catch (error) {
      if (!hasCode(error, 403, 409, 422)) throw error;
      await save(server.shutdowns);
      if (hasCode(error, 409)) throw error;
      return `It could not be marked, which the chart's powerControl.enabled allows. ${messageOf(error)}`;
    }
    report.onNode(node, 'PoweringOff', `It has been parked for ${control.offAfter}.`);
    return undefined;
  }

  /** A server against which nothing speaks gets its verdict from its BMC, if it has one. */
  private renewVerdict(node: Node, fault: string | undefined, secret: string | undefined, now: number): void {
    if (fault || !secret) this.verdicts.set(node.name, { at: now, fault });
    else this.looks.start(node.name, () => this.look(secret, node));
  }

  private async look(secret: string, node: Node): Promise<number> {
    const { clock, bmcOf, nudge } = this.tools;
    const inspect = async (): Promise<string | undefined> => {
      const state = await (await bmcOf(secret, node.name)).read();
      return state.power === 'On' ? whyNotItsServer(state, node) : 'Its BMC does not say that it is on.';
    };
    const fault = await inspect().catch((error: unknown) => `${messageOf(error)}.`);
    this.verdicts.set(node.name, { at: clock.now(), fault });
    nudge();
    return 0;
  }

  private async measure({ cache }: Uses<'cache'>, secret: string, name: string): Promise<number> {
    const watts = await this.tools
      .bmcOf(secret, name)
      .then((bmc) => bmc.watts())
      .catch(() => undefined);
    const cpu = cache.node(name)?.allocatable.cpu;
    if (!watts || !cpu) return READING_MS.otherwise;
    const load = Math.min(1, (totalRequests(cache.podsOn(name)).cpu ?? 0) / cpu);
    this.readings.set(name, { load: rounded(load, 2), watts: Math.round(watts) });
    return READING_MS.measured;
  }
}

function serverOf({ status }: Uses<'status'>, { name }: Node): ServerRecord {
  return status.power?.servers?.find(({ node }) => node === name) ?? { node: name };
}

function isWanted({ status }: Uses<'status'>, { name }: Node): boolean {
  return status.commands?.some(({ activate }) => activate.includes(name)) === true;
}

function whyResting(
  { shutdowns = [], excludedUntil }: ServerRecord,
  control: PowerControl,
  now: number,
): string | undefined {
  if (Date.parse(excludedUntil ?? '') > now) return `was lost once, and stays on until ${excludedUntil}`;
  return shutdowns.length >= control.maxCyclesPerDay ? 'has reached powerControl.maxCyclesPerDay' : undefined;
}
