export const isWrite =
  (path, body = '', method = 'PATCH') =>
  (call) =>
    call.method === method && path.test(call.path) && call.body.includes(body) && !call.query.has('dryRun');

export const POD = /\/pods\/[^/]+$/;
export const NODE = /\/nodes\/[^/]+$/;
const STATUS = /consolidationpolicies\/.*\/status$/;

export const isStatusWrite = isWrite(STATUS, '', 'PUT');

/** The writes of a drain, each with how many of them every run is sure to make. */
export const STEPS = {
  cordon: { matches: isWrite(NODE, '"unschedulable":true'), count: 3 },
  status: { matches: isWrite(STATUS, '"drain":', 'PUT'), count: 10 },
  ticket: { matches: isWrite(/\/configmaps\//), count: 4, steered: true },
  detach: { matches: isWrite(POD, '"pod-template-hash":null'), count: 2, singles: true },
  eviction: { matches: isWrite(/\/eviction$/, '', 'POST'), count: 4 },
  'end-of-surge': { matches: isWrite(/\/eviction$/, 'resourceVersion', 'POST'), count: 2, singles: true },
  nomination: { matches: isWrite(/\/pods\/[^/]+\/status$/), count: 4, steered: true },
  ungating: { matches: isWrite(POD, 'schedulingGates'), count: 4, steered: true },
  parking: { matches: isWrite(NODE, '"stowage.dev/parked":"'), count: 2 },
};

/**
 * Runs `strike` once, just before or just after the API server acts on a seeded one of a step's writes, and holds
 * that write up until it has finished.
 */
export function at(run, step, strike, hook = run.random.pick(['intercept', 'afterwards']), steps = STEPS) {
  const { matches, count } = steps[step];
  let skip = run.random.below(count);
  run.notes.push(`${hook === 'intercept' ? 'before' : 'after'} ${step} ${skip + 1}`);
  return new Promise((resolve, reject) => {
    run.proxy[hook] = async (call) => {
      if (!matches(call) || skip-- !== 0) return undefined;
      const result = Promise.resolve(strike(call));
      result.then(resolve, reject);
      return result.catch(() => {});
    };
  });
}

/** Like `at`, just before the first of a step's writes. */
export const beforeFirst = (run, step, strike) =>
  at(run, step, strike, 'intercept', { [step]: { ...STEPS[step], count: 1 } });

export function atAnyStep(run, strike) {
  const happens = (step) => (run.steering || !STEPS[step].steered) && (run.singles || !STEPS[step].singles);
  return at(run, run.random.pick(Object.keys(STEPS).filter(happens)), strike);
}
