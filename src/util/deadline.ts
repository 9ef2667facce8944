/** Milliseconds on a clock that never goes back. */
export type Clock = () => number;

/** A search that used less than this share of its time stopped because it was satisfied. */
export const CUT_SHORT_SHARE = 0.9;

/** When a search has to stop: at a moment on a clock, or as soon as `aborted` says so. */
export class Deadline {
  private constructor(
    readonly clock: Clock,
    private readonly endMs: number,
    readonly aborted?: () => boolean,
  ) {}

  static after(seconds: number, clock: Clock = () => performance.now(), aborted?: () => boolean): Deadline {
    return new Deadline(clock, clock() + seconds * 1000, aborted);
  }

  /** For work that is limited by its count, and that an answer cannot do without. */
  static never(): Deadline {
    return Deadline.after(Infinity, () => 0);
  }

  secondsLeft(): number {
    return this.aborted?.() ? 0 : Math.max(0, (this.endMs - this.clock()) / 1000);
  }

  expired(): boolean {
    return this.secondsLeft() === 0;
  }

  /** The earlier of this deadline and `seconds` from now. */
  within(seconds: number): Deadline {
    return new Deadline(this.clock, Math.min(this.endMs, this.clock() + seconds * 1000), this.aborted);
  }

  /** A deadline after this share of the time that is left. */
  share(part: number): Deadline {
    return this.within(part * this.secondsLeft());
  }
}
