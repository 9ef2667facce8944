import { get } from 'node:http';

const EVERY_MS = 500;
/** An emulated guest that is starting pods answers slowly, which is no loss. */
const TIMEOUT_MS = 20_000;

function succeeds(host) {
  return new Promise((resolve) => {
    // Each request has a connection of its own, so each goes by kube-proxy's rules of that moment.
    const request = get({ host, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, (response) => {
      response.resume().on('close', () => resolve(response.complete && response.statusCode === 200));
    });
    request.on('error', () => resolve(false));
  });
}

/** Sends a steady stream of requests to `{ name: address }` while `work` runs. Gives `{ name: [succeeded] }`. */
export async function underTraffic(addresses, work) {
  const answers = Object.keys(addresses).map((name) => [name, []]);
  const timer = setInterval(() => {
    for (const [name, list] of answers) list.push(succeeds(addresses[name]));
  }, EVERY_MS);
  await work().finally(() => clearInterval(timer));
  return Object.fromEntries(await Promise.all(answers.map(async ([name, list]) => [name, await Promise.all(list)])));
}
