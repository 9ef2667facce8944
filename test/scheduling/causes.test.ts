import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { REASONS } from '../../src/api/reasons.js';

it('docs/explanations.md has one row for every reason code', () => {
  const page = readFileSync(new URL('../../docs/explanations.md', import.meta.url), 'utf8');
  const rows = [...page.matchAll(/^\| `([A-Z]\w+)` \|/gm)].map(([, reason]) => reason);
  expect(rows.toSorted()).toEqual(REASONS.toSorted());
});
