import { type Splitter, TextError } from '../util/splitter.js';

const START = '==== START logs for container ';
const NEWLINE = 0x0a;
/** Longer than any marker line. This much is held back where a marker might otherwise be cut in two. */
const MARKER_BYTES = 1024;

/** Blanks the container logs that `kubectl cluster-info dump` prints between its lists, keeping line numbers. */
export class DumpLogFilter implements Splitter {
  #held: Buffer = Buffer.alloc(0);
  #atLineStart = true;
  #endMarker: string | undefined;

  constructor(private readonly next: Splitter) {}

  write(chunk: Buffer): void {
    this.#held = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#drain(this.#held.subarray(-MARKER_BYTES).includes('=') ? MARKER_BYTES : 0);
  }

  end(): void {
    this.#drain(0);
    if (this.#endMarker) throw new TextError('ends inside the logs of a container, so the dump is incomplete');
    this.next.end();
  }

  #drain(reserve: number): void {
    while (this.#held.length > reserve) {
      const limit = this.#held.length - reserve;
      const at = this.#held.indexOf(this.#endMarker ?? START);
      if (at < 0 || at >= limit) this.#pass(limit);
      else if (this.#endMarker) this.#leaveLogs(at + this.#endMarker.length);
      else this.#enterLogs(at);
    }
  }

  #enterLogs(at: number): void {
    this.#pass(at);
    const header = /^==== START (logs for container \S+ of pod \S+ ====)/.exec(
      this.#held.toString('latin1', 0, MARKER_BYTES),
    );
    if (header && this.#atLineStart) this.#endMarker = `==== END ${header[1]}`;
    else this.#pass(START.length);
  }

  #leaveLogs(end: number): void {
    this.#pass(end);
    this.#endMarker = undefined;
  }

  #pass(length: number): void {
    if (length === 0) return;
    const part = this.#held.subarray(0, length);
    this.#held = this.#held.subarray(length);
    this.#atLineStart = part[length - 1] === NEWLINE;
    this.next.write(this.#endMarker ? newlinesOf(part) : part);
  }
}

function newlinesOf(text: Buffer): Buffer {
  let count = 0;
  for (let at = text.indexOf(NEWLINE); at >= 0; at = text.indexOf(NEWLINE, at + 1)) count++;
  return Buffer.alloc(count, NEWLINE);
}
