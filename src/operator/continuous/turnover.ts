import type { Pod } from '../../snapshot/types.js';
import { sumOf } from '../../util/collections.js';

/** A layout is taken to be spoilt once this share of the demand has come or gone. */
const SPOILT_SHARE = 0.5;
/** The same is measured over this fraction of that share too, so that a change of pace shows early. */
const EARLY = 0.25;
/** One large rollout can fill that fraction, so it counts only if it is this many times faster. */
const NOISE = 3;
/** A cluster that has been still for some number of these is taken to stay so for that many times as long. */
const STILLNESS_MS = 60_000;
/** What was assumed at the start weighs as much as seeing this fraction of that share turn over. */
const PRIOR_WEIGHT = 0.1;
/** That a cluster is new does not show that it will change fast. */
const LEAST_ASSUMED_MS = 600_000;
const LONGEST_MS = 7 * 24 * 3_600_000;
const SAMPLE_MS = 5000;
const MAX_SAMPLES = 2000;

/** Before it has watched, the age of the youngest pods tells how fast the cluster changes. */
export function lifetimeByAge(pods: readonly Pod[], now: number): number {
  const ages = Float64Array.from(pods, ({ createdAt }) => now - createdAt).sort();
  // As much demand has gone as has come.
  return Math.max(LEAST_ASSUMED_MS, ages[Math.floor((ages.length * SPOILT_SHARE) / 2)] ?? 0);
}

/** Learns how long a layout lasts, from how fast demand comes and goes. */
export class Turnover {
  private samples: { time: number; amount: number; net: number }[] = [];

  /** `initialMs` stands in for the time before `since`. */
  constructor(
    private readonly since: number,
    private readonly initialMs: number,
  ) {}

  /** `net` is the demand that has come, or below zero gone. */
  add(net: number, now: number): void {
    if (net === 0) return;
    const amount = Math.abs(net);
    const last = this.samples.at(-1);
    if (last && now - last.time < SAMPLE_MS) Object.assign(last, { amount: last.amount + amount, net: last.net + net });
    else this.samples.push({ time: now, amount, net });
    if (this.samples.length <= MAX_SAMPLES) return;
    // The older half is kept at half the resolution.
    const old = this.samples.splice(0, MAX_SAMPLES / 2);
    const pairs = old.flatMap((sample, at) =>
      at % 2
        ? { time: sample.time, amount: sample.amount + old[at - 1].amount, net: sample.net + old[at - 1].net }
        : [],
    );
    this.samples = [...pairs, ...this.samples];
  }

  /** By how much demand has grown each second, over the last `ms`. */
  growthRate(ms: number, now: number): number {
    const recent = this.samples.filter(({ time }) => time > now - ms);
    return sumOf(recent, ({ net }) => net) / (Math.max(SAMPLE_MS, ms) / 1000);
  }

  /** `demand` is the cluster's present total, in the unit of `add`. */
  lifetimeMs(demand: number, now: number): number {
    const timeFor = (fraction: number): number => {
      let left = fraction * SPOILT_SHARE * demand;
      const first = this.samples.findLast(({ amount }) => {
        left -= amount;
        return left <= 0;
      });
      if (first) return (now - first.time) / fraction;
      const seen = fraction - left / (SPOILT_SHARE * demand || 1);
      return (now - this.since + PRIOR_WEIGHT * this.initialMs) / (Math.max(0, seen) + PRIOR_WEIGHT);
    };
    const stillMs = now - (this.samples.at(-1)?.time ?? this.since);
    return Math.min(LONGEST_MS, Math.max(Math.min(timeFor(1), NOISE * timeFor(EARLY)), stillMs ** 2 / STILLNESS_MS));
  }
}
