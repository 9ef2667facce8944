/** Resolves once the text is written. A reader that stops early, as `head` does, is not a failure. */
export function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const settle = (error?: NodeJS.ErrnoException | null) =>
      error && error.code !== 'EPIPE' ? reject(error) : resolve();
    // A failed write also emits an event, which would end the process if nothing listened.
    process.stdout.once('error', settle);
    process.stdout.write(text, settle);
  });
}

export function printJson(value: unknown): Promise<void> {
  return print(`${JSON.stringify(value, null, 2)}\n`);
}
