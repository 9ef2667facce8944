import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ensureBinaries } from '../../test/control-plane/binaries.js';
import { FROM_SOURCE, FROM_TOOLS } from './files.js';
import { ROOT } from './manifests.js';

await ensureBinaries(['helm']);
for (const [path, make] of Object.entries({ ...FROM_SOURCE, ...FROM_TOOLS })) writeFileSync(join(ROOT, path), make());
