import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { inFile } from './documents.js';

const DATA_FILE = /\.(json|jsonl|ndjson|ya?ml|kyaml)(\.gz)?$/i;
const SKIPPED_NAME = /^(\.|node_modules$|__MACOSX$)/;

export interface InputFile {
  path: string;
  /** Found in a folder rather than named, so it may have nothing to do with Kubernetes. */
  discovered: boolean;
}

/** The named files, and the JSON and YAML files anywhere under the named folders. */
export async function listFiles(paths: readonly string[]): Promise<InputFile[]> {
  const files: InputFile[] = [];
  const visited = new Set<string>();
  for (const path of new Set(paths)) {
    try {
      if (path === '-' || !(await stat(path)).isDirectory()) files.push({ path, discovered: false });
      else for await (const found of walk(path, visited)) files.push({ path: found, discovered: true });
    } catch (error) {
      throw inFile((error as NodeJS.ErrnoException).path ?? path, error);
    }
  }
  return files;
}

async function* walk(folder: string, visited: Set<string>): AsyncIterable<string> {
  // Symbolic links may form a loop.
  const real = await realpath(folder);
  if (visited.has(real)) return;
  visited.add(real);
  for (const name of (await readdir(folder)).sort()) {
    if (SKIPPED_NAME.test(name)) continue;
    const path = join(folder, name);
    // A broken link matters only where it should have held data.
    const entry = DATA_FILE.test(name) ? await stat(path) : await stat(path).catch(() => undefined);
    if (entry?.isDirectory()) yield* walk(path, visited);
    else if (entry?.isFile() && DATA_FILE.test(name)) yield path;
  }
}
