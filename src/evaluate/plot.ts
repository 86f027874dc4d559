/** Quality against diversity as an SVG file, for the page, the CLI and the docs alike. */
import { range } from "../numbers.ts";

export interface Series {
  name: string;
  /** mBLEU-4 and oracle BLEU, once for each run. */
  points: [mbleu: number, bleu: number][];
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

export function qualityDiversityPlot(all: readonly Series[]): string {
  const highest = Math.max(...all.flatMap(({ points }) => points.map(([, bleu]) => bleu)));
  const step = [1, 2, 5, 10].find((each) => 5 * each > highest) ?? 20;
  const xOf = (mbleu: number): number => RIGHT - ((RIGHT - LEFT) * mbleu) / 100;
  const yOf = (bleu: number): number => BOTTOM - ((BOTTOM - TOP) * bleu) / (5 * step);
  const legendAt = (index: number): number => BOTTOM + 66 + LEGEND_LINE * Math.floor(index / 2);
  const height = legendAt(all.length - 1) + 12;
  const parts = [
    ...range(6).flatMap((tick) => {
      const [x, y] = [xOf(20 * tick), yOf(step * tick)];
      return [
        `<line x1="${LEFT}" x2="${RIGHT}" y1="${y}" y2="${y}"/>`,
        text(LEFT - 9, y + 4, String(step * tick), "end"),
        text(x, BOTTOM + 20, String(20 * tick)),
      ];
    }),
    text((LEFT + RIGHT) / 2, BOTTOM + 40, "mBLEU-4 (more diverse →)"),
    text(-(TOP + BOTTOM) / 2, 14, "Oracle BLEU (better →)", "middle", ' transform="rotate(-90)"'),
    ...all.flatMap(({ name, points }, index) => {
      const x = LEFT + (index % 2) * 190;
      return [
        ...points.map(([mbleu, bleu]) => mark(index, xOf(mbleu), yOf(bleu))),
        mark(index, x, legendAt(index) - 4),
        text(x + 14, legendAt(index), name, "start"),
      ];
    }),
  ];
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}">\n` +
    `<title>Quality against diversity</title>\n<style>${STYLE}</style>\n${parts.join("\n")}\n</svg>\n`
  );
}
