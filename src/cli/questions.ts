import { existsSync } from "node:fs";
import { appendFile, readFile, rm } from "node:fs/promises";
import type { Command } from "commander";
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { jsonBytes, parseAs } from "../formats/folder.ts";
import {
  DEFAULT_PAIRS,
  describeTally,
  linesOf,
  NO_PAIRS,
  tallySchema,
  withPiece,
} from "../service/questions/pairs.ts";
import { checkWriting, writePairs, writerOf } from "../service/questions/write-pairs.ts";
import { migrate, stamp } from "../storage/migrations.ts";
import { addDataFlags, type DataFlags } from "./data-flags.ts";
import { type EnsembleFlags, findEnsemble } from "./ensemble.ts";
import { writeAtomically } from "./file-storage.ts";
import { MODEL_HELP } from "./host.ts";
import { openDataset } from "./open-dataset.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { note, printResult, warn } from "./report.ts";
import { lockOutputFile } from "./run-lock.ts";
import { deferInterrupt } from "./signals.ts";

interface QuestionsFlags extends EnsembleFlags, DataFlags {
  out: string;
  pairs: string;
  max_pieces?: string;
  resume?: boolean;
}

const progressSchema = z.object({ data: z.string(), pieces: z.int(), tally: tallySchema });
type Progress = z.output<typeof progressSchema>;

export function addQuestionsCommand(program: Command): void {
  const command = program
    .command("questions")
    .description("have a model write questions and answers from documents")
    .argument("<files...>", "PDF, Word, HTML, Markdown or text files, or a folder of them")
    .requiredOption("--model <model>", MODEL_HELP)
    .requiredOption("--out <file>", "where the pairs go, as JSONL")
    .option("--pairs <number>", "how many to ask for from each piece", String(DEFAULT_PAIRS))
    .option("--max_pieces <number>", "stop after this many pieces (default: all)")
    .option("--resume", "go on after the last piece that was done");
  addRecipeFlags(addDataFlags(command), [
    "seed",
    "quantization",
    "double_quant",
    "chat_format",
  ]).action(questionsCommand);
}

async function questionsCommand(files: string[], flags: QuestionsFlags): Promise<void> {
  const { out } = flags;
  const progressFile = `${out}.progress`;
  const most = Number(flags.max_pieces ?? Number.MAX_SAFE_INTEGER);
  if (!Number.isInteger(most) || most < 1) {
    throw new ChoraleError(
      `max_pieces cannot be "${flags.max_pieces}". Give a whole number from 1.`,
    );
  }
  await lockOutputFile(out);
  if (existsSync(out) && !flags.resume) {
    throw new ChoraleError(
      `${out} exists, and is never overwritten. Add --resume, or choose another name.`,
    );
  }
  if (existsSync(out) && !existsSync(progressFile)) {
    return note(
      `There is nothing to resume: ${out} is finished, or was not written by this command.`,
    );
  }
  const dataset = await openDataset(files, flags);
  checkWriting(dataset, Number(flags.pairs));
  const fresh = { data: dataset.identity, pieces: 0, tally: NO_PAIRS };
  // It is read even for a fresh start, which would otherwise overwrite a stranger of that name.
  const earlier = existsSync(progressFile) && (await readProgress(progressFile));
  let progress = (existsSync(out) && earlier) || fresh;
  if (progress.data !== fresh.data) {
    throw new ChoraleError(
      `${out} was begun from other documents, or other pieces of them. Give the same, or another --out.`,
    );
  }
  const questions = existsSync(out) ? await questionsIn(out) : [];
  const { base, recipe, load } = await findEnsemble(flags);
  const ensemble = await load();
  const save = (): Promise<void> =>
    writeAtomically(progressFile, jsonBytes(stamp("questions", progress)));
  await save();
  await appendFile(out, "");

  const signal = deferInterrupt("Stopping.");
  const total = dataset.manifest.rowCount;
  const span = { from: progress.pieces, to: Math.min(total, most) };
  const writing = {
    ...span,
    modelName: base.name,
    pairs: Number(flags.pairs),
    seed: recipe.seed,
    questions,
    signal,
  };
  try {
    for await (const piece of writePairs(writerOf(ensemble), dataset, writing)) {
      await appendFile(out, linesOf(piece));
      progress = { ...progress, pieces: piece.index + 1, tally: withPiece(progress.tally, piece) };
      await save();
      note(`Piece ${progress.pieces} of ${span.to}: ${describeTally(progress.tally)} so far.`);
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  if (progress.pieces === total) await rm(progressFile);
  else note(`${total - progress.pieces} pieces are left. Add --resume to go on.`);
  if (progress.tally.kept > 0)
    note("The pairs are model-written, and may be wrong. Read them before you train on them.");
  else if (progress.pieces > 0)
    warn(`${base.name} wrote no usable pair. Choose a larger model that follows instructions.`);
  await printResult({ out, pieces: progress.pieces, total_pieces: total, ...progress.tally });
}

async function readProgress(path: string): Promise<Progress> {
  const stored = await readFile(path, "utf8")
    .then(JSON.parse)
    .catch(() => undefined);
  if (!stored?.format_version) {
    throw new ChoraleError(
      `${path} is damaged, or was not written by this command. Move it away, or choose another --out.`,
    );
  }
  return parseAs(progressSchema, migrate("questions", stored), path);
}

/** The file may have been edited since, or cut within its last line by a crash. */
async function questionsIn(path: string): Promise<string[]> {
  const text = await readFile(path, "utf8");
  if (text && !text.endsWith("\n")) await appendFile(path, "\n");
  return text.split("\n").flatMap((line) => {
    try {
      return [String(JSON.parse(line).question)];
    } catch {
      return [];
    }
  });
}
