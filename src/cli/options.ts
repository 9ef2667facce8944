import { InvalidArgumentError } from 'commander';

const MAX_SECONDS = 7 * 24 * 3600;

export function parseSeconds(text: string): number {
  const seconds = Number(text);
  if (!(seconds > 0 && seconds <= MAX_SECONDS)) {
    throw new InvalidArgumentError(`It must be a number of seconds above 0 and up to ${MAX_SECONDS}.`);
  }
  return seconds;
}
