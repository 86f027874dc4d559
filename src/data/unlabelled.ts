/** The rows of files that a classifier is to label. Nothing is stored, and no readable row is lost. */
import { ChoraleError } from "../errors.ts";
import type { FolderFile } from "../formats/folder.ts";
import type { Watch } from "../watch.ts";
import { describeProblem } from "./entry.ts";
import { sampleOf } from "./import.ts";
import { MAX_CHUNK_SIZE } from "./read/prose.ts";
import { type Fields, isProse } from "./read/source.ts";
import { readChunks } from "./read-chunks.ts";
import { columnsOf } from "./shapes/columns.ts";
import { layoutIfFits } from "./shapes/fitting-layout.ts";
import { settleLayout } from "./shapes/layout.ts";
import { compileTemplate } from "./shapes/template.ts";
import { asText, quoted } from "./shapes/values.ts";

export interface TextSource extends Watch {
  /** A column or a template. */
  text?: string;
  /** The one that the classifier was trained on, which applies without `text`. */
  trainedOn?: string;
  /** How the host's user gives `text`. */
  remedy: string;
  /** Hears which template each table's texts come from. */
  onText?(file: string, template: string): void;
  encoding?: string;
  onWarning(message: string): void;
}

/** Each line of a plain text file is a row. */
export async function* textsToLabel(
  files: readonly FolderFile[],
  options: TextSource,
): AsyncGenerator<{ fields: Fields; text: string }> {
  const { onWarning } = options;
  const reading = { ...options, chunk_size: MAX_CHUNK_SIZE, chunk_overlap: 0 };
  const templates = new Map<object, string>();
  for await (const { source, rows } of readChunks(files, reading, onWarning)) {
    for (const row of rows) {
      if ("problem" in row) {
        onWarning(
          `Left out: ${describeProblem({ file: source.name, line: row.line, cause: row.problem })}.`,
        );
      } else if (isProse(source.format)) {
        for (const text of asText(row.fields.text).split(/\r?\n/)) yield { fields: { text }, text };
      } else {
        const template = templates.get(source) ?? findText(source.name, sampleOf(rows), options);
        if (!templates.has(source)) options.onText?.(source.name, template);
        templates.set(source, template);
        const { fields } = row;
        yield { fields, text: asText(compileTemplate(template, Object.keys(fields)).fill(fields)) };
      }
    }
  }
}

function findText(file: string, sample: Fields[], source: TextSource): string {
  const { text, trainedOn, remedy, onWarning } = source;
  const asTrained = !text && trainedOn && layoutIfFits(sample, { mapping: { text: trainedOn } });
  const { mapping, origin } = asTrained || settleLayout(sample, text ? { mapping: { text } } : {});
  const template = mapping.text ?? mapping.prompt;
  if (!template) throw new ChoraleError(`${file} has no column of texts. ${remedy}`);
  if (origin === "chosen") return template;
  const isGuess = origin === "guessed" && columnsOf(sample).length > 1;
  if (trainedOn) {
    const mismatch = `${file} lacks what the classifier was trained on, ${quoted(trainedOn)}.`;
    if (isGuess) throw new ChoraleError(`${mismatch} ${remedy}`);
    onWarning(`${mismatch} Its text is taken from ${template}.`);
  } else if (isGuess) onWarning(`The text of ${file} was guessed to be ${template}. ${remedy}`);
  return template;
}
