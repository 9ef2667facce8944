import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { freePort, startProcess, stopProcess, until } from '../control-plane/processes.js';
import { ensurePrometheus, prometheusBinary } from '../control-plane/tools-prometheus.js';

export const requirePrometheus = () => ensurePrometheus();

export function promtool(args, input = '') {
  const { status, stdout, stderr } = spawnSync(prometheusBinary('promtool'), args, { input, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

/** A real Prometheus on loopback, with its files in the control plane's folder. It keeps its data over a restart. */
export class Prometheus {
  static async at(plane) {
    return Object.assign(new Prometheus(), { plane, address: `127.0.0.1:${await freePort()}` });
  }

  get url() {
    return `http://${this.address}`;
  }

  /** `jobs` maps each job's name to its targets. */
  async start(jobs, ruleFiles = []) {
    const config = this.plane.write('prometheus.json', {
      global: { scrape_interval: '2s', evaluation_interval: '2s' },
      rule_files: ruleFiles,
      scrape_configs: Object.entries(jobs).map(([job_name, targets]) => ({ job_name, static_configs: [{ targets }] })),
    });
    const data = join(this.plane.dir, 'prometheus');
    const args = [`--config.file=${config}`, `--storage.tsdb.path=${data}`, `--web.listen-address=${this.address}`];
    this.process = startProcess(prometheusBinary('prometheus'), args, `${data}.log`);
    await until('Prometheus is ready', async () => (await fetch(`${this.url}/-/ready`)).ok);
  }

  async get(path, parameters = {}) {
    const answer = await (await fetch(`${this.url}/api/v1/${path}?${new URLSearchParams(parameters)}`)).json();
    if (answer.status !== 'success') throw new Error(`${parameters.query ?? path}: ${answer.error}`);
    return answer.data;
  }

  /** The value of each series now, less any that is not a number. */
  async values(query) {
    return (await this.get('query', { query })).result.map(({ value }) => Number(value[1])).filter(Number.isFinite);
  }

  async stop() {
    if (this.process) await stopProcess(this.process, 'SIGTERM');
  }
}

/** Serves a fixed page of metrics on loopback. */
export async function startExporter(page) {
  const server = createServer((_, response) => response.writeHead(200, { 'content-type': 'text/plain' }).end(page));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { address: `127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() };
}
