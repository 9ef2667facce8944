import type { SnapshotBuilder } from '../snapshot/build.js';
import { InputError } from '../util/errors.js';
import { TextError } from '../util/splitter.js';
import { someOf } from '../util/text.js';
import { membersOf } from './archive.js';
import { asText, type Content, isTar, openContent, openMember } from './bytes.js';
import { inFile, nameOfFile, splitDocuments } from './documents.js';
import { type InputFile, withSlashes } from './folders.js';
import { failedListIn, holdsOtherKinds, isHidden, isWanted, mayHoldCluster, mustHoldObjects } from './layouts.js';
import { Allowance, LIMITS } from './limits.js';
import { ObjectSink } from './object-sink.js';

/** Go writes a list without items as null. */
const GO_NIL = /^\s*null\s*$/;
const NO_ERRORS = /^\s*(null|\{\s*\}|\[\s*\])?\s*$/;

interface Source extends InputFile {
  allowance: Allowance;
  /** How many archives are around it. */
  depth: number;
}

/** Reads files and archives into a builder, and notes what it had to leave out. */
export class FileReader {
  readonly #skipped: string[] = [];
  readonly #unfinished: string[] = [];
  readonly #failedLists: string[] = [];

  constructor(private readonly builder: SnapshotBuilder) {}

  read(file: InputFile): Promise<void> {
    const allowance = new Allowance(LIMITS.streamedBytes);
    return this.#read({ ...file, allowance, depth: 0 }, openContent(file.path, allowance));
  }

  warnings(): string[] {
    const warnings = [...this.#failedLists];
    if (this.#unfinished.length > 0) {
      warnings.push(`A list has no kind, so it may be cut short, in ${someOf(this.#unfinished)}.`);
    }
    if (this.#skipped.length > 0) warnings.push(`Skipped as neither JSON nor YAML: ${someOf(this.#skipped)}.`);
    return warnings;
  }

  async #read(source: Source, opening: Promise<Content>): Promise<void> {
    try {
      const content = await opening;
      if (isTar(content)) await this.#readArchive(source, content);
      else await this.#readText(source, await asText(content));
    } catch (error) {
      throw inFile(source.path, error);
    }
  }

  async #readArchive({ path, allowance, depth }: Source, { chunks }: Content): Promise<void> {
    if (depth === LIMITS.archiveDepth) {
      throw new TextError(`archives are nested deeper than the limit of ${LIMITS.archiveDepth}`);
    }
    const wanted = new Set<string>();
    const links = new Map<string, string>();
    for await (const { name, content, target } of membersOf(chunks)) {
      allowance.addValue();
      if (isHidden(name) || !isWanted(name)) continue;
      const member = { path: `${nameOfFile(path)}/${name}`, discovered: true, allowance, depth: depth + 1 };
      if (target === undefined) {
        wanted.add(name);
        await this.#read(member, openMember(content, allowance));
      } else if (mayHoldCluster(name, '') && !holdsOtherKinds(name)) links.set(name, target);
    }
    for (const [name, target] of links) {
      if (!wanted.has(target)) throw new TextError(`${name} is a link to ${target}, which is not among its data files`);
    }
  }

  async #readText(source: Source, text: Content): Promise<void> {
    const path = withSlashes(source.path);
    const sink = new ObjectSink(this.builder);
    try {
      await splitDocuments(text, sink, source.allowance);
    } catch (error) {
      const spoilsArchive = source.depth > 0 && source.allowance.isExceeded;
      if (!source.discovered || !(error instanceof InputError) || spoilsArchive) throw error;
      if (!holdsOtherKinds(path) && (sink.metObjects || mayHoldCluster(path, text.head.toString()))) throw error;
      this.#skipped.push(source.path);
      return;
    }
    if (sink.isBlank && mustHoldObjects(path) && !GO_NIL.test(text.head.toString())) {
      throw new TextError('holds no object and no list, so its content was lost; save it again');
    }
    if (sink.looksCutShort) this.#unfinished.push(nameOfFile(source.path));
    const resource = failedListIn(path);
    if (!resource || NO_ERRORS.test(text.head.toString())) return;
    if (resource === 'pods')
      throw new TextError('the support bundle could not list all pods, so nodes would look empty');
    this.#failedLists.push(`The support bundle could not list all ${resource}: see ${source.path}.`);
  }
}
