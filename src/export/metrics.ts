/** A run's curves, for a spreadsheet and for TensorBoard. */
import { ChoraleError } from "../errors.ts";
import { type OutputFile, outputFiles } from "../formats/output.ts";
import { writeEvents } from "../formats/tensorboard.ts";
import type { Exportable } from "./exportable.ts";

export async function metricsFiles(
  { metrics, folder }: Exportable,
  chosen: readonly number[],
): Promise<OutputFile[]> {
  if (metrics.length === 0) {
    throw new ChoraleError(
      `${folder.name} has no metrics. Give a run folder with its metrics.jsonl.`,
    );
  }
  // A step's training and evaluation lines make one row.
  const rows = new Map<number, Map<string, number>>();
  for (const { step, ...line } of metrics) {
    const row = rows.get(step) ?? new Map<string, number>();
    rows.set(step, row);
    // Only words name columns, so that a file from elsewhere cannot put a formula in a spreadsheet.
    for (const [key, value] of Object.entries(line).filter(([key]) => /^\w+$/.test(key))) {
      const cells: [string, unknown][] = Array.isArray(value)
        ? chosen.map((k) => [`${key}/lora${k}`, value[k]])
        : [[key, value]];
      for (const [name, number] of cells) if (typeof number === "number") row.set(name, number);
    }
  }
  const columns = [...new Set([...rows.values()].flatMap((row) => [...row.keys()]))].sort();
  const lines = [...rows].map(([step, row]) => [step, ...columns.map((name) => row.get(name))]);
  const seconds = Math.floor(Date.now() / 1000);
  const scalars = [...rows].map(([step, row]) => ({ step, values: [...row] }));
  return outputFiles({
    "metrics.csv": [["step", ...columns], ...lines].map((cells) => `${cells.join()}\n`).join(""),
    [`events.out.tfevents.${seconds}.chorale`]: await writeEvents(scalars, seconds),
  });
}
