import { validateHeaderName, validateHeaderValue } from 'node:http';
import { InputError } from '../../util/errors.js';

/** The flags of `stowage run` that concern Prometheus. */
export interface PrometheusOptions {
  prometheusUrl?: string;
  prometheusTokenFile?: string;
  prometheusCaFile?: string;
  /** Each as `Name: value`. */
  prometheusHeader?: string[];
  /** Each as `Name=FILE`. */
  prometheusHeaderFile?: string[];
  /** Each as `label=value`, or several of those with commas between them. */
  prometheusSelector?: string[];
  /** False if the Prometheus does not scrape OpenCost. */
  opencost?: boolean;
  /** How far back to look in Prometheus for a pod's peak, in milliseconds. With 0 it is not asked. */
  usageWindow?: number;
}

const MATCHER = /\s*([A-Za-z_]\w*)\s*=\s*("(?:[^"\\]|\\["\\])*"|[^\s,"'{}~=][^\s,"{}]*)\s*(?:,|$)/gy;

/** PromQL matchers for labels that must equal some values. A value stays a value, whatever it holds. */
export function parseSelector(text: string): string[] {
  const inner = text.trim().replace(/^\{(.*)\}$/s, '$1');
  const matchers = [...inner.matchAll(MATCHER)];
  const isWhole = matchers.length > 0 && matchers.map(([matcher]) => matcher).join('') === inner;
  if (!isWhole || matchers.some(([, label]) => label === '__name__')) {
    throw new InputError(`--prometheus-selector must be label=value or label="value", not ${text}`);
  }
  return matchers.map(([, label, value]) => {
    const plain = value.startsWith('"') ? value.slice(1, -1).replace(/\\(.)/g, '$1') : value;
    return `${label}=${JSON.stringify(plain)}`;
  });
}

/** The name in lower case, and the rest. The message leaves out the text, which may hold a credential. */
export function parseHeader(text: string, separator: ':' | '='): [name: string, rest: string] {
  const at = Math.max(0, text.indexOf(separator));
  const [name, rest] = [text.slice(0, at).trim().toLowerCase(), text.slice(at + 1).trim()];
  try {
    validateHeaderName(name);
    if (separator === ':') validateHeaderValue(name, rest);
  } catch {
    throw new InputError(
      separator === ':' ? '--prometheus-header must be "Name: value"' : '--prometheus-header-file must be Name=FILE',
    );
  }
  return [name, rest];
}
