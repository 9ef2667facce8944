import { readdir, realpath, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { inFile } from './documents.js';
import { isHidden, isWanted } from './layouts.js';

export interface InputFile {
  path: string;
  /** Found in a folder or an archive rather than named, so it may have nothing to do with Kubernetes. */
  discovered: boolean;
}

/** The named files, and the JSON, YAML and tar files anywhere under the named folders. */
export async function listFiles(paths: readonly string[]): Promise<InputFile[]> {
  const files: InputFile[] = [];
  const visited = new Set<string>();
  for (const path of new Set(paths)) {
    try {
      if (path === '-' || !(await stat(path)).isDirectory()) files.push({ path, discovered: false });
      else for await (const found of walk(path, '', visited)) files.push({ path: found, discovered: true });
    } catch (error) {
      throw inFile((error as NodeJS.ErrnoException).path ?? path, error);
    }
  }
  return files;
}

export const withSlashes = (path: string): string => path.replaceAll(sep, '/');

/** `within` is the way from the named folder to this one. */
async function* walk(folder: string, within: string, visited: Set<string>): AsyncIterable<string> {
  // Symbolic links may form a loop.
  const real = await realpath(folder);
  if (visited.has(real)) return;
  visited.add(real);
  for (const name of (await readdir(folder)).sort()) {
    if (isHidden(name)) continue;
    const path = join(folder, name);
    const wanted = isWanted(`${within}${name}`);
    // A broken link matters only where it should have held data.
    const entry = wanted ? await stat(path) : await stat(path).catch(() => undefined);
    if (entry?.isDirectory()) yield* walk(path, `${within}${name}/`, visited);
    else if (entry?.isFile() && wanted) yield path;
  }
}
