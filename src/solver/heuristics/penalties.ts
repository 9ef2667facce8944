import { type Relaxation, typeSizes } from '../bounds/relaxation.js';
import type { Model } from '../model/model.js';

/** The share of a type's base price that goes by its size, so that no type is free to leave out. */
const SIZE_SHARE = 0.15;
/** At each repricing, types left out rise by this share of their base price, and others fall back by this share. */
const RISE = 0.05;
const DECAY = 0.01;
/** Added to the base price in a rise, as a share of a typical server's cost, so that tiny VMs come to count too. */
const FLAT_RISE = 0.1;
/** Pressure builds up while the unplaced VMs would fill more servers than this, plus this share of all. */
const BACKLOG = 1;
const BACKLOG_SHARE = 0.001;
const PRESSURE_STEP = 1.02;
const MAX_PRESSURE = 50;
/** The price of a move where nothing else sets one, as a share of a typical server's cost. */
const TIE_MOVE_PRICE = 1e-4;
/** Polishing makes it dear to leave a VM out, and to move one. */
const POLISH_MARKUP = 3;
const POLISH_MOVE_PRICE = 0.02;

/** What annealing charges for leaving a VM unplaced, and for a migration. */
export class Penalties {
  readonly base: Float64Array;
  readonly current: Float64Array;
  /** On top of `migrationCost`. */
  readonly move: number;
  /** All that a resident saves by being at home. */
  readonly stayBonus: number;
  /** A factor on all base prices, which rises while too much is left out. */
  private pressure = 1;

  constructor(
    private readonly model: Model,
    relaxation: Relaxation,
    polishing: boolean,
  ) {
    const scale = Math.max(relaxation.bound - model.baseCost, model.costScale) / model.servers;
    const markup = polishing ? POLISH_MARKUP : 1;
    this.base = typeSizes(model).map(
      (size, type) => markup * ((1 - SIZE_SHARE) * relaxation.prices[type] + SIZE_SHARE * scale * size),
    );
    this.current = this.base.slice();
    this.move = relaxation.movePrice + (polishing ? POLISH_MOVE_PRICE : TIE_MOVE_PRICE) * model.costScale;
    this.stayBonus = this.move + model.problem.migrationCost;
  }

  /** Raises the prices of the unplaced VMs, and lets the others fall back. */
  update(unplaced: readonly number[]): void {
    const { current, base } = this;
    const { typeOf, costScale, servers } = this.model;
    const backlog = unplaced.reduce((sum, vm) => sum + base[typeOf[vm]], 0) / costScale;
    const step = backlog > BACKLOG + BACKLOG_SHARE * servers ? PRESSURE_STEP : 1 / Math.sqrt(PRESSURE_STEP);
    const pressure = Math.min(MAX_PRESSURE, Math.max(1, this.pressure * step));
    const waiting = new Set(unplaced.map((vm) => typeOf[vm]));
    for (let type = 0; type < current.length; type++) {
      current[type] += (pressure - this.pressure) * base[type];
      if (waiting.has(type)) current[type] += RISE * (Math.min(current[type], costScale) + FLAT_RISE * costScale);
      else current[type] += DECAY * (pressure * base[type] - current[type]);
    }
    this.pressure = pressure;
  }
}
