import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { parse } from 'yaml';

/** What users can depend on, read from the outside of a built checkout. Each function gives a list of names. */

const ENTRY_POINTS = { stowage: 'dist/index', 'stowage/solver': 'dist/solver/index' };
const SAMPLE = 'test/demo/sample-cluster.yaml';
/** Their keys are the cluster's resource names, not ours. */
const RESOURCE_MAPS = /(allocatable|requestedBefore|requestedAfter|requests)$/;

const unique = (names) => [...new Set(names)].sort();
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1] ?? match[0]);
export const read = (root, path) => readFileSync(join(root, path), 'utf8');

async function stowage(root, args, input = '') {
  const running = promisify(execFile)(process.execPath, ['bin/stowage.js', ...args], { cwd: root, maxBuffer: 2 ** 26 });
  running.child.stdin.end(input);
  return (await running).stdout;
}

function code(root) {
  const files = readdirSync(join(root, 'dist'), { recursive: true }).filter((path) => path.endsWith('.js'));
  // A build leaves behind the output of sources that have gone.
  const sources = new Set(readdirSync(join(root, 'src'), { recursive: true }));
  return files.flatMap((path) => (sources.has(path.replace(/js$/, 'ts')) ? read(root, `dist/${path}`) : [])).join('\n');
}

export function jsonPaths(value, path) {
  if (Array.isArray(value)) return [path, ...value.flatMap((item) => jsonPaths(item, `${path}[]`).slice(1))];
  if (value?.constructor !== Object || RESOURCE_MAPS.test(path)) return [path];
  return [path, ...Object.entries(value).flatMap(([key, field]) => jsonPaths(field, `${path}.${key}`))];
}

/** Every field of a schema, and every value of its enumerations. */
function schemaPaths({ properties = {}, items, enum: values = [] }, path) {
  return [
    ...values.map((value) => `${path}=${value}`),
    ...(items ? schemaPaths(items, `${path}[]`) : []),
    ...Object.entries(properties).flatMap(([key, field]) => [
      `${path}.${key}`,
      ...schemaPaths(field, `${path}.${key}`),
    ]),
  ];
}

export const policySchema = (root) =>
  parse(read(root, 'crds/consolidationpolicies.yaml')).spec.versions.find(({ name }) => name === 'v1alpha1').schema
    .openAPIV3Schema;

export const SURFACE = {
  async exports(root) {
    const names = [];
    for (const [name, path] of Object.entries(ENTRY_POINTS)) {
      const module = await import(pathToFileURL(join(root, `${path}.js`)).href);
      names.push(...Object.keys(module).map((key) => `${name} ${key}`));
    }
    return [...names, ...Object.keys(JSON.parse(read(root, 'package.json')).bin)];
  },

  async commands(root) {
    const names = [];
    const commands = matches((await stowage(root, ['--help'])).split('Commands:')[1], /^ {2}([a-z]+)/gm);
    for (const command of commands.filter((name) => name !== 'help')) {
      const help = await stowage(root, [command, '--help']);
      const flags = matches(help, /^ {2}((?:-\w, )?--[\w-]+)/gm).flatMap((pair) => pair.split(', '));
      const choices = matches(help, /choices:\s+((?:"[^"]+",?\s*)+)/g).flatMap((list) => matches(list, /"([^"]+)"/g));
      names.push(command, ...[...flags, ...choices].map((word) => `${command} ${word}`));
    }
    return unique(names);
  },

  async jsonFields(root) {
    const json = async (name, args, input) => jsonPaths(JSON.parse(await stowage(root, [name, ...args], input)), name);
    const planning = ['-f', SAMPLE, '-o', 'json', '--time-limit', '5'];
    const instance = await stowage(root, ['generate', '--servers', '5']);
    const policy = { apiVersion: 'stowage.dev/v1alpha1', kind: 'ConsolidationPolicy', metadata: { name: 'power' } };
    const byPower = JSON.stringify({ ...policy, spec: { cost: { model: 'Power' } } });
    const plan = JSON.parse(await stowage(root, ['plan', ...planning]));
    return unique([
      ...jsonPaths(plan, 'plan'),
      ...(await json('plan', [...planning, '--policy', '-'], byPower)),
      ...(await json('explain', [plan.moves[0].from, ...planning, '--previous', '-'], JSON.stringify(plan))),
      ...(await json('explain', [plan.blockers[0].nodes[0], ...planning])),
      ...jsonPaths(JSON.parse(instance), 'generate'),
      ...(await json('solve', ['-', '-o', 'json'], instance)),
    ]);
  },

  reasonCodes: (root) => unique(matches(code(root).match(/const REASONS = \[[^\]]+/)[0], /'(\w+)'/g)),
  metrics: (root) => unique(matches(code(root), /'(stowage_\w+)'/g)),
  annotations: (root) => unique(matches(code(root), /'(stowage\.dev\/[\w-]+)'/g)),
  policyFields: (root) => schemaPaths(policySchema(root), '').map((path) => path.slice(1)),

  chartValues: (root) =>
    schemaPaths(JSON.parse(read(root, 'charts/stowage/values.schema.json')), '')
      .map((path) => path.slice(1))
      .filter((path) => !path.startsWith('defaultPolicy.spec.')),
};

const DECLARATION = /^(export )?(?:interface|type) (\w+)(<\w+>)?(?: extends (\w+))?(?: \{\n([\s\S]*?)^\})?/gm;

/** The exported types of each entry point, with the fields of those that are interfaces. */
export function typesOf(root) {
  const of = (path) => {
    const text = read(root, `${path}.d.ts`);
    const types = {};
    const declared = {};
    const imported = (name) => {
      const [from] = matches(text, new RegExp(`^import .*\\b${name}\\b.* from '(.*)\\.js'`, 'gm'));
      return from && of(join(dirname(path), from))[name];
    };
    for (const [, exported, name, generic, parent, body = ''] of text.matchAll(DECLARATION)) {
      const inherited = parent && (declared[parent] ?? imported(parent));
      declared[name] = [...(inherited ?? []), ...matches(body, /^ {4}(?:readonly )?(\w+)\??[:(]/gm)];
      if (exported) types[generic ? `${name}<unknown>` : name] = declared[name];
    }
    for (const [, listed, from] of text.matchAll(/^export (?:type )?(?:\*|\{([^}]*)\}) from '(.*)\.js'/gm)) {
      for (const [name, fields] of Object.entries(of(join(dirname(path), from)))) {
        const entry = listed?.match(new RegExp(`\\b(?<!as )${name}\\b(?: as (\\w+))?`));
        if (entry || !listed) types[entry?.[1] ?? name] = fields;
      }
    }
    return types;
  };
  return Object.fromEntries(Object.entries(ENTRY_POINTS).map(([name, path]) => [name, of(path)]));
}
