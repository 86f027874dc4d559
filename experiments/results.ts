/** Where an experiment's results go: raw to a folder, and as a table and a plot to the docs. */
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

export const RESULTS = join("dist", "results");
const PAGE = join("docs", "reference", "experiments.md");

/** Whole or not at all, because a file that exists counts as finished work. */
export function written(path: string, contents: string): string {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(`${path}.partial`, contents);
  renameSync(`${path}.partial`, path);
  return path;
}

/** Does `work` unless `path` holds its result, so that a broken experiment goes on where it was. */
export async function remembered<T>(path: string, work: () => Promise<T>): Promise<T> {
  if (!existsSync(path)) written(path, JSON.stringify(await work()));
  return JSON.parse(readFileSync(path, "utf8"));
}

/** Padded as the formatter would leave it. */
export function table([head, ...body]: string[][]): string {
  const widths = head.map((_, at) => Math.max(...[head, ...body].map((row) => row[at].length)));
  return [head, widths.map((width) => "-".repeat(width)), ...body]
    .map((row) => `| ${row.map((cell, at) => cell.padEnd(widths[at])).join(" | ")} |`)
    .join("\n");
}

/** Prints the tables, and puts them and the plot between the experiment's marks in the docs. */
export function publish(name: string, tables: string[], plot: { svg: string; alt: string }): void {
  const figures = tables.join("\n\n");
  console.log(figures);
  const [open, close] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const page = readFileSync(PAGE, "utf8");
  const [from, to] = [page.indexOf(open), page.indexOf(close)];
  if (from < 0 || to < from) throw new Error(`${PAGE} has lost ${open} or ${close}. Put it back.`);
  written(join(dirname(PAGE), "plots", `${name}.svg`), plot.svg);
  const section = [open, figures, `![${plot.alt}](plots/${name}.svg)`, ""].join("\n\n");
  written(PAGE, page.slice(0, from) + section + page.slice(to));
}
