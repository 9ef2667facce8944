import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import EARLIER from './released.json';
import { read, SURFACE, typesOf } from './surface.js';

// Records a built checkout of a release as what later versions must keep.
const root = resolve(process.argv[2] ?? '.');
const names = {};
for (const [part, namesIn] of Object.entries(SURFACE)) names[part] = await namesIn(root);
// A program written for any release must still compile, so a type keeps the fields that it had in each.
const { types } = EARLIER;
for (const [module, released] of Object.entries(typesOf(root))) {
  for (const [name, fields] of Object.entries(released)) {
    const others = (types[module][name] ?? []).filter((earlier) => `${earlier}` !== `${fields}`);
    types[module][name] = [...others, fields];
  }
}
const record = {
  version: JSON.parse(read(root, 'package.json')).version,
  names,
  types,
  policyDefaults: (await import(pathToFileURL(join(root, 'dist/index.js')).href)).defaultPolicy().spec,
  // These stay the first release's, since `helm upgrade --reuse-values` carries them through every later one.
  chartDefaults: EARLIER.chartDefaults,
};
// Short lists take one line each.
const compact = (list) => (list.length < 500 ? list.replace(/(,?)\n */g, (_, comma) => comma && ', ') : list);
const text = JSON.stringify(record, null, 2)
  .replace(/\[\n[^[\]{}]*\]/g, compact)
  .replace(/\[\n *\[.*\]\n *\]/g, compact);
writeFileSync(join(import.meta.dirname, 'released.json'), `${text}\n`);
