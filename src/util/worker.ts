import { Worker, type WorkerOptions } from 'node:worker_threads';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** One request to a worker thread, as its caller sees it while it runs. */
export interface Exchange<Answer> {
  /** Ends the exchange. The thread stays for the next one. */
  finish(answer: Answer): void;
  /** Calls `overdue` if the exchange lasts this much longer. */
  after(delayMs: number, overdue: () => void): void;
}

export interface Conversation<Message, Answer> {
  /** Ends the exchange with its reason. */
  signal?: AbortSignal;
  begin?(exchange: Exchange<Answer>): void;
  receive(message: Message, exchange: Exchange<Answer>): void;
}

/** Runs one request at a time in a worker thread. A crash, a hang or an exhausted heap costs only that request. */
export class Supervisor {
  private worker: Worker | undefined;

  constructor(
    private readonly script: URL,
    private readonly options: WorkerOptions,
  ) {}

  /** Starts the thread, unless it runs. An idle one keeps no process alive. */
  start(): Worker {
    if (this.worker) return this.worker;
    const worker = new Worker(this.script, this.options);
    // An exchange reports its own errors. One between exchanges only means that the next gets a new thread.
    const forget = (): void => {
      if (this.worker === worker) this.worker = undefined;
    };
    worker.on('error', forget).on('exit', forget).unref();
    this.worker = worker;
    return worker;
  }

  /** Rejects, and ends the thread, if that fails or a callback throws. */
  async ask<Message, Answer>(request: unknown, conversation: Conversation<Message, Answer>): Promise<Answer> {
    const { signal } = conversation;
    signal?.throwIfAborted();
    const worker = this.start();
    const undo: (() => void)[] = [];
    try {
      return await new Promise<Answer>((finish, fail) => {
        const guarded = (step: () => void): void => {
          try {
            step();
          } catch (error) {
            fail(error);
          }
        };
        const after = (delayMs: number, overdue: () => void): void => {
          if (delayMs > MAX_TIMER_MS) return;
          const timer = setTimeout(() => guarded(overdue), delayMs);
          undo.push(() => clearTimeout(timer));
        };
        const onMessage = (message: Message): void => guarded(() => conversation.receive(message, { finish, after }));
        const onExit = (code: number): void => fail(new Error(`the solver exited with status ${code}`));
        const onAbort = (): void => fail(signal?.reason);
        signal?.addEventListener('abort', onAbort);
        worker.on('message', onMessage).on('error', fail).on('exit', onExit).ref();
        undo.push(() => {
          signal?.removeEventListener('abort', onAbort);
          worker.off('message', onMessage).off('error', fail).off('exit', onExit);
          // A thread that is being ended has to keep the process alive until it is gone.
          if (this.worker === worker) worker.unref();
        });
        worker.postMessage(request);
        conversation.begin?.({ finish, after });
      }).finally(() => {
        for (const step of undo) step();
      });
    } catch (error) {
      if (this.worker === worker) await this.end();
      throw error;
    }
  }

  /** Ends the thread, which returns all of its memory. An open exchange fails. */
  async end(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    worker?.ref();
    await worker?.terminate();
  }
}
