import type { Plan, Purchase } from '../planner/state/types.js';
import { compareText, groupBy, sumOf } from '../util/collections.js';
import { counted } from '../util/text.js';
import { monthly, NO_SAVING, percent } from './format.js';

/** The purchases of one offer in one zone. */
export interface Order extends Omit<Purchase, 'name'> {
  count: number;
}

/** What to buy, dearest order first. Each `hourlyCost` is that of the whole order. */
export interface ShoppingList {
  title: string;
  orders: Order[];
}

function listOf(title: string, purchases: readonly Purchase[]): ShoppingList[] {
  const orders = [...groupBy(purchases, ({ offer, zone }) => JSON.stringify([offer, zone])).values()]
    .map((like) => ({ ...like[0], count: like.length, hourlyCost: sumOf(like, ({ hourlyCost }) => hourlyCost) }))
    .sort((a, b) => b.hourlyCost - a.hourlyCost || compareText(a.offer, b.offer) || compareText(a.zone, b.zone));
  return orders.length > 0 ? [{ title, orders }] : [];
}

/** The purchases of a cheaper plan than this one, which was not allowed to make them. */
export function adviceOf({ buying, plannedCost }: Plan): readonly Purchase[] {
  return buying && buying.withCost < plannedCost - NO_SAVING ? buying.advice : [];
}

export function shoppingLists(plan: Plan): ShoppingList[] {
  return [...listOf('Buy', plan.buy ?? []), ...listOf('Worth buying, but not part of this plan', adviceOf(plan))];
}

/** What buying is worth, in one sentence. */
export function buyingSentence(plan: Plan): string | undefined {
  const { buying, currentCost, estimated, partial } = plan;
  if (!buying || partial || currentCost === 0) return undefined;
  const saving = (cost: number) => {
    const saved = currentCost - cost;
    return saved > NO_SAVING ? `${percent(saved / currentCost)} (${monthly(saved, estimated)} a month)` : 'nothing';
  };
  const advice = adviceOf(plan);
  if (advice.length > 0)
    return `A plan that buys ${counted(advice.length, 'node')} would save ${saving(buying.withCost)}.`;
  if (plan.buy?.length) return `Without buying, a plan would save ${saving(buying.withoutCost)}.`;
  return 'No offer was found to be worth buying.';
}
