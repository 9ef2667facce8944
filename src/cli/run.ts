import { accessSync, constants } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../operator/operator.js';
import type { PrometheusOptions } from '../operator/prometheus/options.js';
import { DURATION_PATTERN, durationMs } from '../util/duration.js';
import { InputError } from '../util/errors.js';
import type { ListenAddress } from '../util/listen.js';

function parseAddress(text: string): ListenAddress {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:[\]]*)):([0-9]{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535) throw new InvalidArgumentError('It must be HOST:PORT or :PORT.');
  return { host: bracketed ?? (plain || undefined), port: Number(port) };
}

function parseHttpsUrl(text: string): string {
  if (URL.canParse(text) && new URL(text).protocol === 'https:') return text;
  throw new InvalidArgumentError('It must be an https URL.');
}

function wholeNumberParser(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^[0-9]+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${min} to ${max}.`);
  };
}

function parseNamespace(text: string): string {
  if (/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/.test(text)) return text;
  throw new InvalidArgumentError('It must be the name of a namespace.');
}

const DEFAULT_USAGE_WINDOW = '24h';

function parseWindow(text: string): number {
  if (text === '0' || DURATION_PATTERN.test(text)) return durationMs(text);
  throw new InvalidArgumentError('It must be a duration such as 90m or 168h.');
}

function parseReadableFile(path: string): string {
  try {
    accessSync(path, constants.R_OK);
    return path;
  } catch {
    throw new InvalidArgumentError('It must be a file that can be read.');
  }
}

const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** They are checked here and not by their parsers, whose messages would quote a credential. */
async function checkPrometheusOptions(options: PrometheusOptions): Promise<void> {
  const { Prometheus } = await import('../operator/prometheus/prometheus.js');
  if (Prometheus.from(options)) return;
  const orphan = Object.keys(options).find((name) => name.startsWith('prometheus'));
  if (orphan) throw new InputError(`--${orphan.replace(/[A-Z]/g, '-$&').toLowerCase()} needs --prometheus-url`);
}

async function run(options: OperatorOptions): Promise<void> {
  await checkPrometheusOptions(options);
  if (options.steeringUrl && !options.steeringListen) throw new InputError('--steering-url needs --steering-listen');
  if (options.buyNodes && !options.steeringListen) throw new InputError('--buy-nodes needs --steering-listen');
  const stopper = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopper.abort());
  (await import('./heap.js')).limitHeapGrowth();
  const { runOperator } = await import('../operator/operator.js');
  await runOperator(options, stopper.signal);
}

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .description('run the operator')
    .option('--kubeconfig <file>', 'instead of KUBECONFIG or the ServiceAccount')
    .option('--context <name>', "instead of the kubeconfig's current context")
    .option('--namespace <name>', "holds the Lease and the certificate (default: the context's)", parseNamespace)
    .addOption(
      new Option('--listen <host:port>', 'serves /metrics, /healthz and /readyz')
        .argParser(parseAddress)
        .default(parseAddress('127.0.0.1:8080'), '127.0.0.1:8080'),
    )
    .option('--steering-listen <host:port>', 'serves the webhook, which turns steering on', parseAddress)
    .option('--steering-url <url>', 'registers the webhook here, for running outside the cluster', parseHttpsUrl)
    .option('--prometheus-url <url>', 'reads node prices from OpenCost, and the peak use of pods, in this Prometheus')
    .option('--prometheus-token-file <file>', 'holds a bearer token, and is read for each query', parseReadableFile)
    .option('--prometheus-ca-file <file>', "verifies Prometheus's certificate", parseReadableFile)
    .option('--prometheus-header <name:value>', 'is sent with each query; repeatable', repeated)
    .option('--prometheus-header-file <name=file>', 'a header whose value is in a file; repeatable', repeated)
    .option(
      '--prometheus-selector <label=value>',
      "picks this cluster's series in a shared server; repeatable",
      repeated,
    )
    .option('--no-opencost', 'asks Prometheus for no prices')
    .addOption(
      new Option('--usage-window <duration>', "how far back Prometheus is asked for a pod's peak; 0 for not at all")
        .argParser(parseWindow)
        .default(parseWindow(DEFAULT_USAGE_WINDOW), DEFAULT_USAGE_WINDOW),
    )
    .addOption(new Option('--read-only', 'never writes to a Node or a Pod').default(false).conflicts('steeringListen'))
    .addOption(
      new Option('--buy-nodes', 'creates Karpenter NodeClaims for the offers that plans choose').conflicts('readOnly'),
    )
    .option('--lease-seconds <n>', 'how long a silent leader keeps the lease', wholeNumberParser(3, 3600), 15)
    .option('--solver-heap-mib <n>', 'the JavaScript heap of the solver thread', wholeNumberParser(16, 65_536), 1536)
    .addOption(new Option('--log-level <level>').choices(['debug', 'info', 'warn', 'error']).default('info'))
    .action(run);
}
