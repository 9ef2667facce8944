import stringWidth from 'string-width';
import { printable } from '../util/terminal.js';

/** Everything printed passes through here, so that text from a cluster cannot command a terminal. */

const WIDTH = 110;
/** A longer cell runs on without widening its column. */
const WIDEST_COLUMN = 64;

export interface Column<Row> {
  title: string;
  cell(row: Row): string;
  alignRight?: boolean;
}

/** A line of titles, then a line for each row. */
export function table<Row>(rows: readonly Row[], columns: Column<Row>[]): string[] {
  const lines = [
    columns.map((column) => column.title),
    ...rows.map((row) => columns.map(({ cell }) => printable(cell(row)))),
  ];
  const widths = columns.map((_, index) =>
    lines.reduce((widest, cells) => Math.max(widest, Math.min(WIDEST_COLUMN, stringWidth(cells[index]))), 0),
  );
  const pad = (cell: string, index: number) => {
    const padding = ' '.repeat(Math.max(0, widths[index] - stringWidth(cell)));
    return columns[index].alignRight ? padding + cell : cell + padding;
  };
  return lines.map((cells) => `  ${cells.map(pad).join('   ')}`.trimEnd());
}

/** Wraps at spaces. Lines after the first are indented as far as `lead` is long. */
export function paragraph(text: string, lead = ''): string[] {
  const lines: string[] = [];
  let line = '';
  for (const word of printable(text).split(' ')) {
    if (line && lead.length + stringWidth(line) + stringWidth(word) >= WIDTH) {
      lines.push(line);
      line = word;
    } else line = line ? `${line} ${word}` : word;
  }
  return [...lines, line].map((content, index) => (index === 0 ? lead : ' '.repeat(lead.length)) + content);
}

/** Blocks of lines with a blank line between them. Empty blocks are left out. */
export function blocks(...all: string[][]): string {
  const present = all.filter((lines) => lines.length > 0);
  return `${present.map((lines) => lines.join('\n')).join('\n\n')}\n`;
}

export function warningLines(warnings: readonly string[]): string[] {
  return warnings.length === 0 ? [] : ['Warnings', ...warnings.flatMap((warning) => paragraph(warning, '  - '))];
}
