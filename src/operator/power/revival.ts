import { POWER_RECORD } from '../../api/names.js';
import type { ClusterWriter } from '../../kube/writer.js';
import { DEFAULT_POWER_CONTROL } from '../../policy/spec.js';
import { BmcError, type BmcFinder } from '../../providers/power/bmc.js';
import type { Leftover } from '../../providers/provider.js';
import { powerRecordOn } from '../../snapshot/power.js';
import type { Node } from '../../snapshot/types.js';
import { durationMs } from '../../util/duration.js';
import { messageOf } from '../../util/errors.js';

/** A server that is still off this long after it was told to start is told again. */
const ASK_AGAIN_MS = 15_000;

export function hasPowerRecord({ annotations }: Node): boolean {
  return POWER_RECORD in annotations;
}

/**
 * For `stowage reset`: the next thing to do for a server that was switched off. Its marks go once it has power, without
 * waiting for it to boot.
 */
export async function revival(
  node: Node,
  writer: Pick<ClusterWriter, 'markPower'>,
  bmcOf: BmcFinder,
  now: number,
): Promise<Leftover> {
  const record = powerRecordOn(node);
  const unmark = { what: `take the power marks off node ${node.name}`, run: () => writer.markPower(node, undefined) };
  if (!record?.secret) return unmark;
  const powerOn = `power on node ${node.name}`;
  const fail = (error: unknown): Promise<never> =>
    Promise.reject(new BmcError(`Could not ${powerOn}. ${messageOf(error)}.`));
  try {
    const bmc = await bmcOf(record.secret, node.name);
    const { power } = await bmc.read();
    const ageMs = now - Date.parse(record.since);
    // A server that is told to start during its shutdown ends up off.
    const mayBeStopping = record.state === 'stopping' && ageMs < durationMs(DEFAULT_POWER_CONTROL.shutdownTimeout);
    if (power === 'On' && !mayBeStopping) return unmark;
    const isUnderWay = power === 'Off' ? record.state === 'starting' && ageMs < ASK_AGAIN_MS : mayBeStopping;
    const wait = { what: `wait for the server of node ${node.name}`, run: async () => {} };
    if (isUnderWay) return { ...wait, isWait: true };
    if (power !== 'Off') return wait;
    const run = async (): Promise<void> => {
      await writer.markPower(node, { ...record, state: 'starting', since: new Date(now).toISOString(), wanted: 'use' });
      await bmc.reset('On').catch(fail);
    };
    return { what: powerOn, run };
  } catch (error) {
    return { what: powerOn, run: () => fail(error) };
  }
}
