import { describe, expect, it } from 'vitest';
import { node, parked, pod } from '../support/objects.js';
import { Scenario } from './scenario.js';
import { deployment } from './scripted-cluster.js';

const SPARE = { pods: [{ requests: { cpu: '3' } }] };

describe.each(['Periodic', 'Continuous'])('spare room under the %s cadence', (cadence) => {
  const spec = { cadence, spare: SPARE, interval: '1m' };

  it('keeps a node that the pods alone would not need', async () => {
    const names = ['a', 'b', 'c'];
    const run = new Scenario([names.map((name) => node(name)), deployment('web', names, { cpu: 1 })], spec);
    await run.wait(600);
    expect(run.nodesThatAre('parked')).toHaveLength(1);
    expect(run.written('uncordon')).toEqual([]);
  });

  it('wakes one parked node when it runs short, before any pod is Pending', async () => {
    const run = new Scenario([node('a'), parked('b'), parked('c'), deployment('web', ['a'], { cpu: 1 })], spec);
    await run.wait(10);
    run.scale('web', 2);
    await run.until(() => run.written('uncordon').length > 0, 5);
    await run.wait(300);
    expect(run.nodesThatAre('parked')).toHaveLength(1);
    expect(run.events).toContainEqual(
      expect.objectContaining({ reason: 'Uncordoned', message: expect.stringContaining('spare room') }),
    );
  });

  it('stops a command whose room has gone since its plan', async () => {
    const names = ['a', 'b', 'c'];
    const run = new Scenario([names.map((name) => node(name)), deployment('web', names, { cpu: 0.5 })], spec);
    run.amendPlan = (plan) => {
      for (const name of plan.release.length > 0 ? names.filter((each) => !plan.release.includes(each)) : [])
        run.cluster.put(pod(`guest-${name}`, name, { cpu: 1, kind: null }));
      run.amendPlan = (next) => next;
      return plan;
    };
    await run.wait(300);
    expect(run.written('cordon')).toEqual([]);
  });
});
