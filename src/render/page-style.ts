export const PAGE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --ink: #17202b; --faint: #5d6978; --line: #e2e6eb; --track: #e9edf2;
  --cpu: #2f6fde; --memory: #17a2a0; --gpu: #9558d6; --good: #13794a; --good-wash: #e1f5ea;
  --held: #9a5b00; --held-wash: #fdf0d7;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f141a; --card: #181f28; --ink: #e7ecf2; --faint: #97a3b2; --line: #2a3441; --track: #28323f;
    --cpu: #629bff; --memory: #36c5c0; --gpu: #b98af0; --good: #5ad597; --good-wash: #153527;
    --held: #f1b95c; --held-wash: #3a2d14;
  }
}
* { box-sizing: border-box; }
body { margin: 0; background: var(--page); color: var(--ink); font: 14px/1.5 Inter, system-ui, sans-serif; }
main { max-width: 1240px; margin: auto; padding: 32px 24px; display: grid; gap: 16px; grid-template-columns: 100%; }
h1 { margin: 4px 0 6px; font-size: 28px; line-height: 1.2; letter-spacing: -.02em; }
h2 { margin: 0; font-size: 15px; }
p, ol, ul, dl, dd { margin: 0; }
header p, footer, dt, th, .faint { color: var(--faint); }
header, li, td { overflow-wrap: anywhere; }
.brand { font-size: 12px; font-weight: 600; letter-spacing: .06em; text-transform: uppercase; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; padding: 14px 18px; overflow-x: auto; }
.figures { display: grid; gap: 16px; grid-template-columns: repeat(auto-fit, minmax(160px, 1fr)); }
.figures dd { font-size: 22px; font-weight: 600; }
.figures dd span { color: var(--faint); font-weight: 400; }
.split { display: grid; gap: 16px; align-items: start; grid-template-columns: 100%; }
@media (min-width: 1000px) { .split:has(> * + *) { grid-template-columns: minmax(0, 5fr) minmax(0, 3fr); } }
.heading { display: flex; flex-wrap: wrap; gap: 4px 14px; align-items: baseline; margin-bottom: 6px; }
.heading h2 { margin-right: auto; }
.key { color: var(--faint); font-size: 12px; }
.key i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 2px; }
.cpu { background: var(--cpu); } .memory { background: var(--memory); } .gpu { background: var(--gpu); }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th { font-size: 12px; font-weight: 500; text-align: left; white-space: nowrap; }
th, td { padding: 7px 14px 7px 0; }
th:last-child, td:last-child { padding-right: 0; }
td { border-top: 1px solid var(--line); }
.name { min-width: 100px; font-weight: 500; }
.number { text-align: right; white-space: nowrap; }
.load { width: 24%; min-width: 90px; }
td .bars { display: grid; gap: 3px; }
td .bars b { height: 7px; border-radius: 4px; background: var(--track); overflow: hidden; }
td .bars i { display: block; height: 100%; width: var(--fill); border-radius: 4px; }
.off { border: 1px dashed var(--faint); border-radius: 4px; opacity: .55; min-height: 17px; }
.tag { padding: 2px 8px; border-radius: 10px; background: var(--track); font-size: 12px; white-space: nowrap; }
.tag.release { color: var(--good); background: var(--good-wash); }
.tag.held { color: var(--held); background: var(--held-wash); }
.tiles { display: flex; flex-wrap: wrap; gap: 4px; margin: 4px 0 14px; }
.tiles div { display: flex; width: 14px; height: 30px; border-radius: 2px; overflow: hidden; }
.tiles b { flex: 1; display: flex; align-items: end; background: var(--track); }
.tiles i { flex: 1; height: var(--fill); }
.tiles.dense { gap: 2px; }
.tiles.dense div { width: 8px; height: 18px; }
.blockers { padding: 0; list-style: none; }
.blockers li { padding: 9px 0; border-top: 1px solid var(--line); }
.blockers li div { display: flex; gap: 12px; justify-content: space-between; font-weight: 600; }
.blockers li div span + span { color: var(--held); white-space: nowrap; }
.blockers p { font-size: 13px; }
summary { cursor: pointer; font-weight: 600; }
.warnings { padding-left: 18px; }
footer { font-size: 12px; }
`;
