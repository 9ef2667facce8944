import { expect, it, onTestFinished } from 'vitest';
import { Reachability } from '../../src/operator/steering/reachability.js';
import { createLog } from '../../src/util/log.js';
import { ManualClock } from '../support/manual-clock.js';

function webhook(reachable) {
  const world = { clock: new ManualClock(), reachable, registered: 'none' };
  const register = async (registration) => {
    const changed = world.registered !== registration;
    world.registered = registration;
    return changed;
  };
  const options = { register, probe: async () => world.reachable, isLeader: () => true };
  world.steering = new Reachability({ ...options, clock: world.clock, log: createLog('silent') });
  const stopper = new AbortController();
  onTestFinished(() => stopper.abort());
  void world.steering.run(stopper.signal);
  world.steering.want(true, 1);
  world.after = async (seconds) => {
    await world.clock.advance(seconds * 1000);
    return [world.steering.state.reason, world.registered];
  };
  return world;
}

it('counts as working only once a probe has got through, and leaves the path of pods until one does', async () => {
  const world = webhook(false);
  expect(await world.after(5)).toEqual(['Starting', 'both']);
  expect(await world.after(30)).toEqual(['WebhookUnreachable', 'probe']);
  world.reachable = true;
  expect(await world.after(15)).toEqual(['Steering', 'both']);
  world.steering.want(false, 1);
  expect(await world.after(1)).toEqual(['Starting', 'none']);
});

it('stops counting on the webhook the moment that a replacement misses', async () => {
  const world = webhook(true);
  expect(await world.after(1)).toEqual(['Steering', 'both']);
  world.reachable = false;
  world.steering.doubt();
  expect(world.steering.state.holds).toBe(false);
  expect((await world.after(11))[0]).toBe('WebhookUnreachable');
});
