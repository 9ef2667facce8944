import type { Plan } from '../planner/state/types.js';
import { counted, decimal, someOf } from '../util/text.js';
import { buyingSentence, type ShoppingList, shoppingLists } from './buying.js';
import { monthly, percent } from './format.js';
import { html, type Markup, trusted } from './markup.js';
import {
  type BlockerView,
  ESTIMATE_NOTE,
  type Fleet,
  headline,
  methodOf,
  type Overview,
  overviewOf,
  profileViews,
  summary,
} from './overview.js';
import { nodesCard } from './page-nodes.js';
import { PAGE_STYLE } from './page-style.js';

const MOST_OPEN_BLOCKERS = 6;
const MOST_OPEN_MOVES = 50;

/** A plan as one HTML page that runs no script and loads nothing. */
export function renderPage(plan: Plan): string {
  const overview = overviewOf(plan);
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Stowage plan: ${plan.policy}</title>
<style>${trusted(PAGE_STYLE)}</style>
</head>
<body><main>
<header><p class="brand">Stowage plan</p><h1>${headline(overview)}</h1><p>${[summary(overview), buyingSentence(plan)].filter(Boolean).join(' ')}</p></header>
${profiles(overview)}
${figures(overview)}
<div class="split">${nodesCard(overview)}${blockersCard(overview)}</div>
${shoppingLists(plan).map(ordersCard)}${warningsCard(plan)}
${movesCard(plan)}
<footer>Policy ${plan.policy}. A month is 730 hours. ${overview.nodes.some((node) => node.estimated) && ESTIMATE_NOTE}</footer>
</main></body>
</html>
`.source;
}

function profiles(overview: Overview): Markup | undefined {
  const cards = profileViews(overview).map(
    ({ name, own, saving }) =>
      html`<div class="card"><dt>${name} ${own ? 'saves (this plan)' : 'would save'}</dt><dd>${saving ? html`${saving.share} <span>${saving.amount}</span>` : 'nothing'}</dd></div>`,
  );
  return cards.length > 0 ? html`<dl class="figures">${cards}</dl>` : undefined;
}

function figures({ plan, before, after }: Overview): Markup {
  const card = (title: string, from: string, to: string) =>
    html`<div class="card"><dt>${title}</dt><dd>${from !== to && html`<span>${from} &rarr;</span> `}${to}</dd></div>`;
  const figure = (title: string, value: (fleet: Fleet) => string) => card(title, value(before), value(after));
  return html`<dl class="figures">${[
    figure('Cost a month', (fleet) => monthly(fleet.hourlyCost, plan.estimated)),
    plan.watts && card('Watts', decimal(plan.watts.current), decimal(plan.watts.planned)),
    figure('Nodes', (fleet) => decimal(fleet.nodes)),
    figure('CPU requested', (fleet) => percent(fleet.cpu)),
    figure('Memory requested', (fleet) => percent(fleet.memory)),
  ]}</dl>`;
}

function blockersCard({ plan, blockers }: Overview): Markup | undefined {
  if (blockers.length === 0) return undefined;
  const entry = (blocker: BlockerView) => html`<li>
<div><span>${blocker.subject}</span><span>${monthly(blocker.hourlyCost, blocker.estimated)} a month</span></div>
<p>${blocker.message}</p><p class="faint">${blocker.reason}, keeps ${someOf(blocker.nodes, 5)}</p></li>`;
  const list = (entries: BlockerView[]) => html`<ol class="blockers">${entries.map(entry)}</ol>`;
  const rest = blockers.slice(MOST_OPEN_BLOCKERS);
  return html`<section class="card">
<div class="heading"><h2>${plan.release.length > 0 ? 'Why not more' : 'What stands in the way'}</h2></div>
${list(blockers.slice(0, MOST_OPEN_BLOCKERS))}
${rest.length > 0 && html`<details><summary>${decimal(rest.length)} more</summary>${list(rest)}</details>`}</section>`;
}

function ordersCard({ title, orders }: ShoppingList): Markup {
  const rows = orders.map(
    ({ offer, zone, count, hourlyCost, nodePool }) =>
      html`<tr><td>${offer}</td><td>${zone}</td><td>${nodePool}</td><td class="number">${decimal(count)}</td><td class="number">${monthly(hourlyCost, false)}</td></tr>\n`,
  );
  return html`<section class="card"><div class="heading"><h2>${title}</h2></div>
<table><thead><tr><th>Offer</th><th>Zone</th><th>NodePool</th><th class="number">Nodes</th><th class="number">A month</th></tr></thead>
<tbody>${rows}</tbody></table></section>`;
}

function warningsCard({ warnings }: Plan): Markup | undefined {
  if (warnings.length === 0) return undefined;
  return html`<section class="card"><div class="heading"><h2>Warnings</h2></div>
<ul class="warnings">${warnings.map((warning) => html`<li>${warning}</li>`)}</ul></section>`;
}

function movesCard({ moves }: Plan): Markup | undefined {
  if (moves.length === 0) return undefined;
  const rows = moves.map(
    (move, index) =>
      html`<tr><td class="number">${index + 1}</td><td>${move.namespace}/${move.pod}</td><td>${move.from}</td><td>${move.to}</td><td>${methodOf(move)}</td></tr>\n`,
  );
  return html`<details class="card"${moves.length <= MOST_OPEN_MOVES && ' open'}>
<summary>${counted(moves.length, 'move')}, in order</summary>
<table><thead><tr><th class="number" style="width:1%">#</th><th>Pod</th><th>From</th><th>To</th><th>By</th></tr></thead>
<tbody>${rows}</tbody></table></details>`;
}
