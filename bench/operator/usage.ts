const MIB = 2 ** 20;

/** An operator's own account of what it uses. */
export async function usageOf(operator) {
  const read = (name) => operator.metric(name);
  return {
    at: Date.now(),
    rssMiB: (await read('process_resident_memory_bytes')) / MIB,
    heapMiB: (await read('nodejs_heap_size_used_bytes')) / MIB,
    cpuSeconds: await read('process_cpu_seconds_total'),
    requests: await read('stowage_api_requests_total'),
  };
}

/** Samples once a second for a while, and calls `each` with the seconds gone by. */
export async function observe(operator, seconds, each = () => {}) {
  const samples = [await usageOf(operator)];
  while (Date.now() - samples[0].at < seconds * 1000) {
    await each((Date.now() - samples[0].at) / 1000);
    await new Promise((resolve) => setTimeout(resolve, 1000));
    samples.push(await usageOf(operator));
  }
  const [first, last] = [samples[0], samples.at(-1)];
  const perSecond = (field) => Number(((1000 * (last[field] - first[field])) / (last.at - first.at)).toFixed(2));
  const sorted = (field) => samples.map((sample) => Math.round(sample[field])).sort((a, b) => a - b);
  return {
    'RSS median, MiB': sorted('rssMiB')[samples.length >> 1],
    'RSS peak, MiB': sorted('rssMiB').at(-1),
    'heap floor, MiB': sorted('heapMiB')[0],
    'CPU cores': perSecond('cpuSeconds'),
    'requests a second': perSecond('requests'),
  };
}
