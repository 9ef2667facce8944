import { InputError } from './errors.js';

/** Receives what a file holds, in order, each with the line on which it starts. */
export interface Sink {
  document(value: unknown, line: number): void;
  /**
   * With this, the elements of a top-level array or `items` field may arrive one by one, ahead of their document,
   * which then lacks them. A list that is too large to parse at once always arrives so. `listHead` holds the
   * fields that precede the items, where the format makes them cheap to know.
   */
  item?(value: unknown, line: number, listHead?: unknown): void;
}

/** Turns UTF-8 text, cut anywhere, into calls on a sink. */
export interface Splitter {
  write(chunk: Buffer): void;
  end(): void;
}

/** A fault in the text of a file. The reader adds the file's name. */
export class TextError extends InputError {
  constructor(
    message: string,
    readonly line?: number,
  ) {
    super(message);
  }
}

export const MIB = 1024 * 1024;

export function sizeInWords(bytes: number): string {
  return bytes >= 1024 * MIB ? `${bytes / (1024 * MIB)} GiB` : `${bytes / MIB} MiB`;
}
