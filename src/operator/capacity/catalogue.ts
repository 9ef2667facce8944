import { createHash } from 'node:crypto';
import type { ClusterAccess } from '../../kube/cluster.js';
import { parseCatalogue } from '../../policy/catalogue.js';
import { firstRepeat, type Offer } from '../../policy/offer.js';
import { messageOf } from '../../util/errors.js';

/** The offers in one ConfigMap. While that cannot be read, they stay as they last were. */
export class Catalogue {
  offers: readonly Offer[] = [];
  fault: string | undefined;
  /** Changes with `offers`, and not with a comment or the layout. */
  digest: string | undefined;
  private contents: string | undefined;

  constructor(
    readonly name: string,
    private readonly namespace: string | undefined,
  ) {}

  async read(live: Pick<ClusterAccess['live'], 'configMap'>): Promise<void> {
    try {
      const { data = {} } = await live.configMap({ namespace: this.namespace, name: this.name });
      if (JSON.stringify(data) !== this.contents) this.take(data);
      this.fault = undefined;
    } catch (error) {
      this.fault = `ConfigMap ${this.name}: ${messageOf(error)}`;
    }
  }

  private take(data: Record<string, string>): void {
    const offers = Object.entries(data).flatMap(([key, text]) => parseCatalogue(text, key));
    if (offers.length === 0) throw new Error('has no key under data, where catalogues belong as UTF-8 text');
    const repeat = firstRepeat(offers);
    if (repeat >= 0) throw new Error(`two of its keys have an offer named ${offers[repeat].name}`);
    this.offers = offers;
    this.contents = JSON.stringify(data);
    this.digest = createHash('sha256').update(JSON.stringify(offers)).digest('hex');
  }
}
