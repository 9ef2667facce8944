import { accessSync, constants } from 'node:fs';
import { type Command, InvalidArgumentError } from 'commander';
import type { PrometheusOptions } from '../operator/prometheus/options.js';
import type { Prometheus } from '../operator/prometheus/prometheus.js';
import { InputError } from '../util/errors.js';

function parseReadableFile(path: string): string {
  try {
    accessSync(path, constants.R_OK);
    return path;
  } catch {
    throw new InvalidArgumentError('It must be a file that can be read.');
  }
}

function parseUrl(text: string): string {
  if (/^https?:/i.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('It must be an http or https URL.');
}

const repeated = (text: string, earlier: string[] = []): string[] => [...earlier, text];

/** Adds the flags that say where prices come from. `purpose` says what the command asks of Prometheus. */
export function withSourceOptions(command: Command, purpose: string): Command {
  return command
    .option('--prometheus-url <url>', purpose)
    .option('--prometheus-token-file <file>', 'holds a bearer token, and is read for each query', parseReadableFile)
    .option('--prometheus-ca-file <file>', "verifies Prometheus's certificate", parseReadableFile)
    .option('--prometheus-header <name:value>', 'is sent with each query; repeatable', repeated)
    .option('--prometheus-header-file <name=file>', 'a header whose value is in a file; repeatable', repeated)
    .option(
      '--prometheus-selector <label=value>',
      "picks this cluster's series in a shared server; repeatable",
      repeated,
    )
    .option('--azure-prices-url <url>', "a mirror of Azure's retail price API", parseUrl);
}

/** The flags are checked here and not by their parsers, whose messages would quote a credential. */
export async function prometheusOf(options: PrometheusOptions): Promise<Prometheus | undefined> {
  const flag = Object.keys(options).find((name) => name.startsWith('prometheus'));
  if (!flag) return undefined;
  const prometheus = (await import('../operator/prometheus/prometheus.js')).Prometheus.from(options);
  if (prometheus) return prometheus;
  throw new InputError(`--${flag.replace(/[A-Z]/g, '-$&').toLowerCase()} needs --prometheus-url`);
}
