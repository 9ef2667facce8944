import { type Command, InvalidArgumentError, Option } from 'commander';
import type { OperatorOptions } from '../operator/operator.js';
import { InputError } from '../util/errors.js';
import type { ListenAddress } from '../util/listen.js';

function parseAddress(text: string): ListenAddress {
  const [, bracketed, plain, port] = /^(?:\[([^\]]+)\]|([^:[\]]*)):([0-9]{1,5})$/.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535) throw new InvalidArgumentError('It must be HOST:PORT or :PORT.');
  return { host: bracketed ?? (plain || undefined), port: Number(port) };
}

function urlParser(...protocols: string[]): (text: string) => string {
  return (text) => {
    if (URL.canParse(text) && protocols.includes(new URL(text).protocol.slice(0, -1))) return text;
    throw new InvalidArgumentError(`It must be an ${protocols.join(' or ')} URL.`);
  };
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

async function run(options: OperatorOptions): Promise<void> {
  if (options.steeringUrl && !options.steeringListen) throw new InputError('--steering-url needs --steering-listen');
  const stopper = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stopper.abort());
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
    .option('--steering-url <url>', 'registers the webhook here, for running outside the cluster', urlParser('https'))
    .option(
      '--prometheus-url <url>',
      'reads node prices from a Prometheus that scrapes OpenCost',
      urlParser('http', 'https'),
    )
    .addOption(new Option('--read-only', 'never writes to a Node or a Pod').default(false).conflicts('steeringListen'))
    .option('--lease-seconds <n>', 'how long a silent leader keeps the lease', wholeNumberParser(3, 3600), 15)
    .option('--solver-heap-mib <n>', 'the JavaScript heap of the solver thread', wholeNumberParser(16, 65_536), 1536)
    .addOption(new Option('--log-level <level>').choices(['debug', 'info', 'warn', 'error']).default('info'))
    .action(run);
}
