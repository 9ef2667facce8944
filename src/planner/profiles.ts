import { PROFILES, type Profile } from '../api/profiles.js';
import { sumOf } from '../util/collections.js';
import type { Host, Request } from './state/scope.js';
import { type Survey, surveyCluster } from './state/survey.js';

/** Profiles under which the same plans are allowed, so that one search answers for them all. */
export interface ProfileGroup {
  names: Profile[];
  survey: Survey;
}

/** A wider profile adds pods and turns evictions into surges, so equal counts of both mean equal choices. */
function allowSamePlans(a: Survey, b: Survey): boolean {
  const betweenKept = a.spec.allow.movesBetweenKeptNodes;
  const counts = (movable: Host['movable']) => [
    movable.size,
    sumOf(movable.values(), ({ method }) => Number(method === 'surge')),
  ];
  const choices = ({ state, causes, sealed, movable }: Host) =>
    `${state} ${causes.length === 0} ${causes.length === 0 || (betweenKept && !sealed) ? counts(movable) : 0}`;
  return a.maxMigrations === b.maxMigrations && a.hosts.every((host) => choices(host) === choices(b.hosts[host.index]));
}

/** Narrowest first. The group of the policy's own profile has `own` as its survey. */
export function groupProfiles(request: Request, own: Survey): ProfileGroup[] {
  const { policy } = request;
  const groups: ProfileGroup[] = [];
  for (const profile of PROFILES) {
    const variant = { ...request, policy: { ...policy, spec: { ...policy.spec, profile } } };
    const last = groups.at(-1);
    const survey = profile === own.spec.profile ? own : surveyCluster(variant, own.facts);
    if (last && allowSamePlans(last.survey, survey)) {
      last.names.push(profile);
      if (survey === own) last.survey = own;
    } else groups.push({ names: [profile], survey });
  }
  return groups;
}
