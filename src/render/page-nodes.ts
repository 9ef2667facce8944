import type { Resources } from '../snapshot/types.js';
import { counted } from '../util/text.js';
import { monthly, percent, shareOf } from './format.js';
import { html, type Markup } from './markup.js';
import { isOnAfter, isOnBefore, type NodeView, type Overview } from './overview.js';

/** More nodes than this are drawn as tiles, with the rows folded away. */
const MOST_ROWS = 40;
const MOST_WIDE_TILES = 400;

type When = 'requestedBefore' | 'requestedAfter';

interface Gauge {
  style: string;
  title: string;
  resource: string;
}

export function nodesCard(overview: Overview): Markup {
  const { nodes } = overview;
  const keys = new Map(nodes.flatMap((node) => gaugesOf(node.allocatable)).map(({ style, title }) => [style, title]));
  const legend = [...keys].map(([style, title]) => html`<span class="key"><i class="${style}"></i>${title}</span>`);
  const body =
    nodes.length <= MOST_ROWS
      ? rows(overview)
      : html`${tiles(overview)}<details><summary>All ${counted(nodes.length, 'node')}</summary>${rows(overview)}</details>`;
  return html`<section class="card"><div class="heading"><h2>Nodes, by share requested</h2>${legend}</div>${body}</section>`;
}

function gaugesOf(allocatable: Resources): Gauge[] {
  const gpu = Object.keys(allocatable).find((resource) => resource.endsWith('/gpu'));
  return [
    { style: 'cpu', title: 'CPU', resource: 'cpu' },
    { style: 'memory', title: 'Memory', resource: 'memory' },
    ...(gpu ? [{ style: 'gpu', title: 'GPU', resource: gpu }] : []),
  ];
}

function bars(node: NodeView, when: When): Markup {
  const on = node.fate === 'outOfScope' || (when === 'requestedBefore' ? isOnBefore(node) : isOnAfter(node));
  if (!on)
    return html`<div class="off" role="img" title="${node.name}: ${node.bought ? 'not bought yet' : 'cordoned and empty'}"></div>`;
  const gauges = gaugesOf(node.allocatable).map((gauge) => ({
    ...gauge,
    share: shareOf(node[when], node.allocatable, gauge.resource),
  }));
  const description = gauges.map(({ title, share }) => `${title} ${percent(share)}`).join(', ');
  const fills = gauges.map(
    ({ style, share = 0 }) =>
      html`<b><i class="${style}" style="--fill:${Math.round(100 * Math.min(1, share))}%"></i></b>`,
  );
  return html`<div class="bars" role="img" title="${node.name}: ${description}">${fills}</div>`;
}

function tiles({ nodes, before, after }: Overview): Markup {
  const inScope = nodes.filter((node) => node.fate !== 'outOfScope');
  const grid = (title: string, count: number, when: When) =>
    html`<p class="faint">${title}: ${counted(count, 'node')}</p>
<div class="tiles${inScope.length > MOST_WIDE_TILES && ' dense'}">${inScope.map((node) => bars(node, when))}</div>`;
  return html`${grid('Before', before.nodes, 'requestedBefore')}${grid('After', after.nodes, 'requestedAfter')}`;
}

function rows({ nodes, blockers }: Overview): Markup {
  const held = new Set(blockers.flatMap((blocker) => blocker.nodes));
  const row = (node: NodeView) => html`<tr><td class="name">${node.name}</td>
<td class="number">${monthly(node.hourlyCost, node.estimated)}</td>
<td class="load">${bars(node, 'requestedBefore')}</td><td class="load">${bars(node, 'requestedAfter')}</td>
<td>${tag(node, held.has(node.name))}</td></tr>`;
  return html`<table><thead><tr><th>Node</th><th class="number">A month</th><th>Before</th><th>After</th><th>Plan</th></tr></thead>
<tbody>${nodes.map(row)}</tbody></table>`;
}

function tag({ fate, kept, movesOut }: NodeView, held: boolean): Markup {
  if (fate === 'release') return html`<span class="tag release">Release, ${counted(movesOut.length, 'move')}</span>`;
  if (fate === 'buy') return html`<span class="tag held">Buy</span>`;
  if (fate === 'activate') return html`<span class="tag held">Uncordon</span>`;
  return html`<span class="tag${held && ' held'}" title="${kept?.message}">${kept?.reason ?? 'Parked'}</span>`;
}
