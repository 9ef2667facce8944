import { groupBy, isProven, type Run } from './measure.js';

const [WIDTH, HEIGHT] = [720, 360];
const PLOT = { left: 60, right: 540, top: 20, bottom: 305 };
/** The Okabe-Ito colours, with dashes so that lines differ without colour too. */
const STYLES = [
  ['#0072b2', 'none'],
  ['#d55e00', '8 4'],
  ['#009e73', '2 3'],
  ['#cc79a7', '10 3 2 3'],
];

export interface Axis {
  title: string;
  logarithmic: boolean;
  of: (run: Run) => number;
}

/** A performance profile as the paper draws it: the share of instances that each algorithm proves within a value. */
export function profileSvg(runs: readonly Run[], axis: Axis): string {
  const ticks = ticksOf(runs.filter(isProven).map(axis.of), axis.logarithmic);
  const warp = axis.logarithmic ? Math.log : (value: number) => value;
  const [low, high] = [warp(ticks[0]), warp(ticks[ticks.length - 1])];
  const x = (value: number) => (PLOT.left + ((warp(value) - low) / (high - low)) * (PLOT.right - PLOT.left)).toFixed(1);
  const y = (share: number) => (PLOT.bottom - share * (PLOT.bottom - PLOT.top)).toFixed(1);

  const curves = groupBy(runs, (run) => run.algorithm).flatMap(([algorithm, own], index) => {
    const values = own
      .filter(isProven)
      .map(axis.of)
      .sort((a, b) => a - b);
    const steps = values.map((value, at) => `H${x(value)}V${y((at + 1) / own.length)}`).join('');
    const [colour, dashes] = STYLES[index % STYLES.length];
    const legend = PLOT.top + 10 + 24 * index;
    return [
      `<path d="M${PLOT.left} ${PLOT.bottom}${steps}H${PLOT.right}M${PLOT.right + 15} ${legend}h30" fill="none" stroke="${colour}" stroke-width="2" stroke-dasharray="${dashes}"/>`,
      `<text x="${PLOT.right + 52}" y="${legend}" dy="4">${algorithm}</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="13" role="img">`,
    `<title>Instances proven optimal, by ${axis.title.toLowerCase()}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    ...[0, 0.25, 0.5, 0.75, 1].flatMap((share) => [
      `<path d="M${PLOT.left} ${y(share)}H${PLOT.right}" stroke="#ddd"/>`,
      `<text x="${PLOT.left - 6}" y="${y(share)}" dy="4" text-anchor="end">${100 * share}%</text>`,
    ]),
    ...ticks.flatMap((tick) => [
      `<path d="M${x(tick)} ${PLOT.top}V${PLOT.bottom}" stroke="#ddd"/>`,
      `<text x="${x(tick)}" y="${PLOT.bottom + 18}" text-anchor="middle">${tick}</text>`,
    ]),
    `<text x="${(PLOT.left + PLOT.right) / 2}" y="${HEIGHT - 12}" text-anchor="middle">${axis.title}</text>`,
    `<text transform="translate(14 ${y(0.5)}) rotate(-90)" text-anchor="middle">Instances proven optimal</text>`,
    ...curves,
    '</svg>\n',
  ].join('\n');
}

function ticksOf(values: number[], logarithmic: boolean): number[] {
  const most = Math.max(1, ...values);
  if (!logarithmic) {
    const step = Math.ceil(most / 10);
    return Array.from({ length: Math.floor(most / step) + 2 }, (_, at) => at * step);
  }
  const least = Math.min(0.5, ...values);
  const ladder = [0.01, 0.1, 1, 10, 100, 1000, 1e4, 1e5, 1e6].flatMap((power) => [power, 2 * power, 5 * power]);
  return ladder.filter((_, at) => (ladder[at + 1] ?? Infinity) > least && (ladder[at - 1] ?? 0) < most);
}
