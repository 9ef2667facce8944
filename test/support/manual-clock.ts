import { setImmediate as settle } from 'node:timers/promises';
import { NOW } from './objects.js';

/** A clock that stands still until a test moves it. */
export class ManualClock {
  #elapsed = 0;
  #sleepers = new Set();

  now = () => NOW + this.#elapsed;
  monotonic = () => this.#elapsed;

  sleep = (ms, signal) =>
    new Promise((resolve) => {
      const wake = () => {
        this.#sleepers.delete(sleeper);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      const sleeper = { at: this.#elapsed + ms, wake };
      this.#sleepers.add(sleeper);
      signal?.addEventListener('abort', wake);
      if (signal?.aborted) wake();
    });

  /** Wakes the sleepers in order, and lets each run until it sleeps again. */
  async advance(ms) {
    const end = this.#elapsed + ms;
    for (;;) {
      await settle();
      const [next] = [...this.#sleepers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
      if (!next) break;
      this.#elapsed = Math.max(this.#elapsed, next.at);
      next.wake();
    }
    this.#elapsed = end;
  }
}
