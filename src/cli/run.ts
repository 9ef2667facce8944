import { type Command, InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../operator/operator.js';
import { DURATION_PATTERN, durationMs } from '../util/duration.js';
import { InputError } from '../util/errors.js';
import type { ListenAddress } from '../util/listen.js';
import { prometheusOf, withSourceOptions } from './source-options.js';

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

async function run(options: OperatorOptions): Promise<void> {
  await prometheusOf(options);
  if (options.steeringUrl && !options.steeringListen) throw new InputError('--steering-url needs --steering-listen');
  if (options.buyNodes && !options.steeringListen) throw new InputError('--buy-nodes needs --steering-listen');
  const stopper = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopper.abort());
  (await import('./heap.js')).limitHeapGrowth();
  const { runOperator } = await import('../operator/operator.js');
  await runOperator(options, stopper.signal);
}

export function addRunCommand(program: Command): void {
  const command = program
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
    .option('--steering-url <url>', 'registers the webhook here, for running outside the cluster', parseHttpsUrl);
  withSourceOptions(
    command,
    "reads OpenCost's prices, Karpenter's catalogue and the peak use of pods in this Prometheus",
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
