import { describe, expect, test } from 'vitest';
import { explainNode, renderExplanation } from '../../src/render/explain.js';
import { renderPage } from '../../src/render/page.js';
import { renderTable } from '../../src/render/table.js';
import { table as lines } from '../../src/render/text.js';
import { buildSnapshot } from '../../src/snapshot/build.js';
import { pod } from '../input/objects.js';

/** Nodes that cost 1 an hour, of which every second one is emptied onto the one before it. */
function planOf(size, { name = (index) => `n${index}`, priceSource = 'table', ...rest } = {}) {
  const names = Array.from({ length: size }, (_, index) => name(index));
  const [stay, release] = [0, 1].map((parity) => names.filter((_, index) => index % 2 === parity));
  const causeOf = (node) => ({ reason: 'BudgetExhausted', subject: `Budget for ${node}`, message: `Relax ${node}.` });
  return {
    policy: name('-policy'),
    status: 'optimal',
    currentCost: size,
    plannedCost: stay.length,
    gap: 0,
    estimated: priceSource === 'estimate',
    release,
    activate: [],
    moves: release.map((from, index) => ({ namespace: 'shop', pod: `on-${from}`, from, to: stay[index] })),
    kept: stay.map((node) => ({ node, ...causeOf(node), otherCauses: [] })),
    blockers: stay.map((node) => ({ ...causeOf(node), nodes: [node], hourlyCost: 1 })),
    nodes: names.map((node, index) => ({
      name: node,
      state: 'active',
      hourlyCost: 1,
      priceSource,
      allocatable: { cpu: 4000, memory: 2 ** 30, pods: 10 },
      requestedBefore: { cpu: 1000 },
      requestedAfter: index % 2 === 0 ? { cpu: 2000 } : {},
    })),
    warnings: [`Mind ${names[0]}.`],
    ...rest,
  };
}

describe('the table', () => {
  test('leads with the saving, and says what holds the rest', () => {
    const table = renderTable(planOf(4));
    expect(table).toMatch(/^This cluster could cost 50% less, a saving of 1,460 a month\.\n/);
    expect(table).toContain('1. Budget for n0 keeps 1 node, 730 a month');
    expect(table).toMatch(/CPU requested +25% +50%/);
    expect(table).not.toContain('~');
  });

  test('says optimal only when it is proven, and rounds a gap up', () => {
    expect(renderTable(planOf(2))).toContain('Proven optimal');
    const table = renderTable(planOf(2, { status: 'feasible', gap: 0.02001 }));
    expect(table).toMatch(/more than 2\.1%\scheaper/);
    expect(table).not.toMatch(/optimal/i);
  });

  test('lines up columns that hold wide characters', () => {
    const columns = ['A', 'B'].map((title, index) => ({ title, cell: (row) => row[index] }));
    expect(
      lines(
        [
          ['節点', 'x'],
          ['ab', 'y'],
        ],
        columns,
      ),
    ).toEqual(['  A      B', '  節点   x', '  ab     y']);
  });

  test('marks estimates', () => {
    expect(renderTable(planOf(2, { priceSource: 'estimate' }))).toMatch(/saving of ~730 a month.*~ marks an estimate/s);
  });

  test.each([
    [planOf(1), 'No node can be released'],
    [planOf(1, { status: 'feasible' }), 'No saving was found'],
    [planOf(1, { plannedCost: 2 }), 'Pending pods need more room'],
    [planOf(0), 'No running node is in the scope'],
  ])('has a headline when there is no saving: %#', (plan, headline) => {
    expect(renderTable(plan).split('\n')[0]).toContain(headline);
  });

  test('stays short at 1,000 nodes unless asked for all', () => {
    const plan = planOf(1000);
    expect(renderTable(plan).split('\n').length).toBeLessThan(70);
    expect(renderTable(plan)).toMatch(/BudgetExhausted +500 +365,000/);
    expect(renderTable(plan, { all: true })).toMatch(/shop\/on-n999 +n999 +n998/);
  });
});

test('the page draws each node before and after, and loads nothing', () => {
  const page = renderPage(planOf(2));
  expect([...page.matchAll(/class="cpu" style="--fill:(\d+)%"/g)].map((match) => match[1])).toEqual(['25', '25', '50']);
  expect(page).toContain('shop/on-n1');
  expect(page).toContain('Budget for n0');
  expect(page).not.toMatch(/<script|<link|src=|href=|url\(|undefined|NaN/);
});

test('an explanation has the causes, and the pods that come and go', () => {
  const snapshot = buildSnapshot(['n0', 'n1'].map((nodeName) => pod(`on-${nodeName}`, { spec: { nodeName } })));
  const explain = (node) => renderExplanation(explainNode(planOf(2), snapshot, node));
  expect(explain('n0')).toMatch(/^Node n0 stays.*BudgetExhausted: Relax n0.*on-n0 .* stays.*on-n1 .* comes from n1/s);
  expect(explain('n1')).toMatch(/^Node n1 can be released.*on-n1 .* 500m .* moves to n0/s);
});

test.each([2, 100])('text from a cluster of %i nodes stays text', (size) => {
  const hostile = '"><img onerror=x>\x1b[2J\u202e';
  const plan = planOf(size, { name: (index) => `${hostile}${index}` });
  const explanation = renderExplanation(explainNode(plan, buildSnapshot([]), `${hostile}0`));
  const page = renderPage(plan);
  for (const output of [renderTable(plan), renderTable(plan, { all: true }), explanation, page]) {
    expect(output).toContain('\\u001b[2J\\u202e');
    for (const control of ['\x1b', '\u202e']) expect(output).not.toContain(control);
  }
  expect(page).not.toContain('<img');
  expect(page).toContain('&quot;&gt;&lt;img');
});
