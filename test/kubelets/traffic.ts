import { appendFileSync } from 'node:fs';
import { get } from 'node:http';

const EVERY_MS = 500;
/** An emulated guest that is starting pods answers slowly, which is no loss. */
const TIMEOUT_MS = 20_000;

/** What went wrong with a request, if anything. */
function faultOf(host) {
  return new Promise((resolve) => {
    // Each request has a connection of its own, so each goes by kube-proxy's rules of that moment.
    const request = get({ host, agent: false, signal: AbortSignal.timeout(TIMEOUT_MS) }, (response) => {
      const isWhole = () => response.complete && response.statusCode === 200;
      response.resume().on('close', () => resolve(isWhole() ? undefined : 'a broken answer'));
    });
    request.on('error', ({ message }) => resolve(message));
  });
}

/** Sends a steady stream of requests to `{ name: address }` while `work` runs. Gives `{ name: [succeeded] }`. */
export async function underTraffic(addresses, work, logFile) {
  const succeeds = async (name) => {
    const time = new Date().toISOString();
    const fault = await faultOf(addresses[name]);
    if (fault) appendFileSync(logFile, `${time} ${name}: ${fault}\n`);
    return !fault;
  };
  const answers = Object.keys(addresses).map((name) => [name, []]);
  const timer = setInterval(() => {
    for (const [name, list] of answers) list.push(succeeds(name));
  }, EVERY_MS);
  await work().finally(() => clearInterval(timer));
  return Object.fromEntries(await Promise.all(answers.map(async ([name, list]) => [name, await Promise.all(list)])));
}
