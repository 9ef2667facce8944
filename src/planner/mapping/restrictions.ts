import type { Domains } from '../../scheduling/domains.js';
import type { Pod } from '../../snapshot/types.js';
import { append } from '../../util/collections.js';
import type { Host } from '../state/scope.js';
import type { ServerSets } from './server-sets.js';

/** A host, or with `domains` every host in its domain. */
export interface Area {
  host: Host;
  domains?: Domains;
}

export function inArea({ host, domains }: Area, other: Host): boolean {
  return domains ? domains.domainOf[other.index] === domains.domainOf[host.index] : other === host;
}

/** What rejected plans have taught us to avoid. These cut off valid plans too, so they void the solver's bound. */
export class Restrictions {
  readonly kept = new Set<Host>();
  readonly pinned = new Set<Pod>();
  private readonly areas = new Map<Pod, { area: Area; inside: boolean }[]>();

  get isEmpty(): boolean {
    return this.kept.size + this.pinned.size + this.areas.size === 0;
  }

  ban(pod: Pod, area: Area): void {
    append(this.areas, pod, { area, inside: false });
  }

  confine(pod: Pod, area: Area): void {
    append(this.areas, pod, { area, inside: true });
  }

  pin(pod: Pod, host: Host): void {
    this.pinned.add(pod);
    this.kept.add(host);
  }

  bansOn(pod: Pod): number {
    return this.areas.get(pod)?.filter(({ inside }) => !inside).length ?? 0;
  }

  isConfined(pod: Pod): boolean {
    return this.areas.get(pod)?.some(({ inside }) => inside) ?? false;
  }

  narrow(pod: Pod, allowed: number, sets: ServerSets): number {
    const limits = this.areas.get(pod)?.map(({ area, inside }) => {
      const place = area.domains ? `${area.domains.id} ${area.domains.domainOf[area.host.index]}` : area.host.index;
      return sets.where(`area ${inside} ${place}`, (host) => inArea(area, host) === inside);
    });
    return limits ? sets.intersect([allowed, ...limits]) : allowed;
  }
}
