import type { Profile } from '../api/profiles.js';
import type { Cause } from '../api/reasons.js';
import type { Pod } from '../snapshot/types.js';
import { nameOf } from './causes.js';

/** A cause that lasts until somebody changes something. */
export interface Obstacle extends Cause {
  /** The setting of the policy that lifts it, if there is one. */
  setting?: string;
}

const LIST = new Intl.ListFormat('en-GB');

function remedy(obstacles: readonly Obstacle[], profile: Profile | undefined): string {
  const settings = [...new Set(obstacles.flatMap(({ setting }) => setting ?? []))];
  if (profile) {
    const alternative = obstacles.length === 1 && settings.length === 1 ? `, or ${settings[0]},` : '';
    return ` Set profile: ${profile}${alternative} in the policy to move it.`;
  }
  if (settings.length === 0) return '';
  const isEnough = obstacles.every(({ setting }) => setting);
  return ` ${isEnough ? 'Set' : 'That alone is not enough: also set'} ${LIST.format(settings)} in the policy.`;
}

/** One cause that names everything that keeps a pod. `profile` is the narrowest that lifts it all, if any does. */
export function advise(pod: Pod, obstacles: readonly Obstacle[], profile?: Profile): Cause {
  const [{ reason, subject, message }, ...others] = obstacles;
  const lead = `Pod ${nameOf(pod)} `;
  const further = others.map((other) =>
    other.message.startsWith(lead) ? `Also, it ${other.message.slice(lead.length)}` : other.message,
  );
  return { reason, subject, message: [message, ...further].join(' ') + remedy(obstacles, profile) };
}
