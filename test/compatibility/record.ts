import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parse } from 'yaml';
import { read, SURFACE, typesOf } from './surface.js';

// Records a built checkout of a release as what later versions must keep.
const root = resolve(process.argv[2] ?? '.');
const names = {};
for (const [part, namesIn] of Object.entries(SURFACE)) names[part] = await namesIn(root);
const record = {
  version: JSON.parse(read(root, 'package.json')).version,
  names,
  types: typesOf(root),
  policyDefaults: (await import(pathToFileURL(join(root, 'dist/index.js')).href)).defaultPolicy().spec,
  chartDefaults: parse(read(root, 'charts/stowage/values.yaml')),
};
// Short lists take one line each.
const compact = (list) => (list.length < 500 ? list.replace(/(,?)\n */g, (_, comma) => comma && ', ') : list);
const text = JSON.stringify(record, null, 2).replace(/\[\n[^[\]{}]*\]/g, compact);
writeFileSync(join(import.meta.dirname, 'released.json'), `${text}\n`);
