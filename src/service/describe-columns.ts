import { describeMapping } from "../data/describe.ts";
import type { Columns } from "./run-columns.ts";

/** Such as "body → topic (as in training)". It is apart so that the page need not load the importer. */
export function describeColumns({ layout, by }: Columns): string {
  const found = layout.origin === "guessed" ? "a guess" : "the data's own";
  const reason = { run: "as in training", user: "as you chose", data: found }[by];
  const filter = layout.where ? `, where ${layout.where.join(" and ")}` : "";
  return `${describeMapping(layout.mapping)}${filter} (${reason})`;
}
