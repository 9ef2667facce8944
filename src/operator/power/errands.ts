import type { Clock } from '../../util/clock.js';

/** A BMC can take half a minute to answer, so its visits run beside the passes, a few at a time and one for each server. */
export class Errands {
  private readonly running = new Set<string>();
  private readonly dueAt = new Map<string, number>();

  constructor(
    private readonly clock: Clock,
    private readonly most: number,
  ) {}

  /** Starts an errand if it is due. That must not reject, and gives the time until the next. */
  start(name: string, errand: () => Promise<number>): void {
    const { running, dueAt, clock } = this;
    if (running.has(name) || running.size >= this.most || clock.now() < (dueAt.get(name) ?? 0)) return;
    running.add(name);
    void errand().then((waitMs) => {
      running.delete(name);
      dueAt.set(name, clock.now() + waitMs);
    });
  }

  hasten(name: string): void {
    this.dueAt.delete(name);
  }
}
