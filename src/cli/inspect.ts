import { openDataset } from "./host.ts";
import { printResult } from "./report.ts";

export async function inspectCommand(files: string[], flags: { rows?: boolean }): Promise<void> {
  const dataset = await openDataset(files);
  if (flags.rows) {
    for await (const { example } of dataset.rows()) await printResult(example);
    return;
  }
  const { rowCount, problemCount, problems } = dataset.manifest;
  await printResult({ rows: rowCount, broken: problemCount, problems });
}
