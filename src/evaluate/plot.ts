/** A scatter plot as an SVG file, for the page, the CLI and the docs alike. */
import { range } from "../numbers.ts";

export interface Series {
  name: string;
  points: [x: number, y: number][];
}

/** From the left or the bottom, in five steps. */
interface Axis {
  label: string;
  from: number;
  to: number;
}

const WIDTH = 440;
const [LEFT, RIGHT, TOP, BOTTOM] = [48, 424, 14, 234];
const LEGEND_LINE = 20;
/** Sets differ by shape and not by colour, because a colour always means one hypothesis. */
const MARKS = [
  "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0",
  "M-5-5h10v10h-10z",
  "M0-6l6 11h-12z",
  "M0-7l7 7l-7 7l-7-7z",
  "M0 6l6-11h-12z",
  "M-6 0h12M0-6v12",
  "M-5-5l10 10M5-5l-10 10",
];
const STYLE =
  "svg{font:13px system-ui,sans-serif;background:#fff;color:#62646c;--line:#e4e2dc;--first:#3b3fb8}" +
  "@media(prefers-color-scheme:dark){svg{background:#1c1d23;color:#a2a4ae;--line:#2d2f38;--first:#a9adff}}" +
  "text{fill:currentColor}line{stroke:var(--line)}path{fill:none;stroke:currentColor;stroke-width:1.8}" +
  ".first{fill:var(--first);stroke:var(--first)}";

function text(x: number, y: number, content: string, anchor = "middle", more = ""): string {
  const safe = content.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  return `<text x="${x}" y="${y}" text-anchor="${anchor}"${more}>${safe}</text>`;
}

function mark(series: number, x: number, y: number): string {
  const kind = series === 0 ? ' class="first"' : "";
  const place = `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
  return `<path${kind} transform="${place}" d="${MARKS[series % MARKS.length]}"/>`;
}

/** The points are mBLEU-4 and oracle BLEU, once for each run. */
export function qualityDiversityPlot(all: readonly Series[]): string {
  const highest = Math.max(...all.flatMap(({ points }) => points.map(([, bleu]) => bleu)));
  const to = [5, 10, 25, 50].find((each) => each > highest) ?? 100;
  return scatterPlot(
    "Quality against diversity",
    { label: "mBLEU-4 (more diverse →)", from: 100, to: 0 },
    { label: "Oracle BLEU (better →)", from: 0, to },
    all,
  );
}

export function scatterPlot(title: string, across: Axis, up: Axis, all: readonly Series[]): string {
  const shareOf = ({ from, to }: Axis, value: number): number => (value - from) / (to - from);
  const tickOf = ({ from, to }: Axis, tick: number): number => from + ((to - from) * tick) / 5;
  const xOf = (value: number): number => LEFT + (RIGHT - LEFT) * shareOf(across, value);
  const yOf = (value: number): number => BOTTOM - (BOTTOM - TOP) * shareOf(up, value);
  const legendAt = (index: number): number => BOTTOM + 66 + LEGEND_LINE * Math.floor(index / 2);
  const height = legendAt(all.length - 1) + 12;
  const parts = [
    ...range(6).flatMap((tick) => {
      const [x, y] = [xOf(tickOf(across, tick)), yOf(tickOf(up, tick))].map(Math.round);
      return [
        `<line x1="${LEFT}" x2="${RIGHT}" y1="${y}" y2="${y}"/>`,
        text(LEFT - 9, y + 4, String(tickOf(up, tick)), "end"),
        text(x, BOTTOM + 20, String(tickOf(across, tick))),
      ];
    }),
    text((LEFT + RIGHT) / 2, BOTTOM + 40, across.label),
    text(-(TOP + BOTTOM) / 2, 14, up.label, "middle", ' transform="rotate(-90)"'),
    ...all.flatMap(({ name, points }, index) => {
      const x = LEFT + (index % 2) * 190;
      return [
        ...points.map(([a, b]) => mark(index, xOf(a), yOf(b))),
        mark(index, x, legendAt(index) - 4),
        text(x + 14, legendAt(index), name, "start"),
      ];
    }),
  ];
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}">\n` +
    `<title>${title}</title>\n<style>${STYLE}</style>\n${parts.join("\n")}\n</svg>\n`
  );
}
