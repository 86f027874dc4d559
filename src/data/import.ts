import { ChoraleError, messageOf } from "../errors.ts";
import { bytesOf } from "../formats/dtypes.ts";
import { type FolderFile, textBytes } from "../formats/folder.ts";
import { sum } from "../numbers.ts";
import { hash } from "../random.ts";
import { writeRecord } from "../storage/records.ts";
import type { Storage } from "../storage/storage.ts";
import {
  Dataset,
  type DatasetManifest,
  datasetKeys,
  describeProblem,
  type Row,
} from "./dataset.ts";
import { type Example, promptAndAnswer, RowError, toExample } from "./example.ts";
import { type Line, readLines } from "./lines.ts";

const READ_BYTES = 2 ** 20;
const CHUNK_CHARACTERS = 2 ** 18;
const LISTED_PROBLEMS = 500;

/** Streams JSONL files into storage. If it fails, nothing is left behind. */
export async function importDataset(
  storage: Storage,
  files: readonly FolderFile[],
  onProgress?: (fraction: number) => void,
): Promise<Dataset> {
  const id = crypto.randomUUID();
  const manifest: DatasetManifest = {
    id,
    name: files.map(({ name }) => name).join(", "),
    importedAt: Date.now(),
    rowCount: 0,
    chunkSizes: [],
    problemCount: 0,
    problems: [],
  };
  const promptHashes: number[] = [];
  let chunk: string[] = [];
  let characters = 0;

  async function storeChunk(): Promise<void> {
    const key = datasetKeys.chunk(id, manifest.chunkSizes.length);
    await storage.set(key, textBytes(`[${chunk.join(",")}]`));
    manifest.chunkSizes.push(chunk.length);
    manifest.rowCount += chunk.length;
    chunk = [];
    characters = 0;
  }

  function take(file: string, line: Line): void {
    if ("text" in line && !line.text.trim()) return;
    try {
      const row: Row = { file, line: line.number, example: parseLine(line) };
      const { prompt, answer } = promptAndAnswer(row.example);
      promptHashes.push(hash(prompt || answer));
      const json = JSON.stringify(row);
      chunk.push(json);
      characters += json.length;
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      if (manifest.problemCount++ < LISTED_PROBLEMS) {
        manifest.problems.push({ file, line: line.number, cause: error.message });
      }
    }
  }

  const totalBytes = sum(files.map(({ size }) => size));
  let bytesRead = 0;
  async function* bytesIn(file: FolderFile): AsyncGenerator<Uint8Array> {
    for (let start = 0; start < file.size; start += READ_BYTES) {
      const bytes = await file.read(start, Math.min(file.size, start + READ_BYTES));
      yield bytes;
      bytesRead += bytes.length;
      onProgress?.(bytesRead / totalBytes);
    }
  }

  try {
    for (const file of files) {
      for await (const lines of readLines(bytesIn(file))) {
        for (const line of lines) {
          take(file.name, line);
          if (characters >= CHUNK_CHARACTERS) await storeChunk();
        }
      }
    }
    if (chunk.length > 0) await storeChunk();
    if (manifest.rowCount === 0) throw nothingUsable(manifest);
    await storage.set(datasetKeys.prompts(id), bytesOf(Uint32Array.from(promptHashes)));
    await writeRecord(storage, datasetKeys.manifest(id), "dataset", manifest);
    return new Dataset(storage, manifest);
  } catch (error) {
    await Dataset.remove(storage, id);
    throw error;
  }
}

function parseLine(line: Line): Example {
  if ("problem" in line) throw new RowError(line.problem);
  let row: unknown;
  try {
    row = JSON.parse(line.text);
  } catch (error) {
    // Engines add a line number of their own, which is always 1 and would mislead.
    const detail = messageOf(error).replace(/ \(line \d+ column \d+\)/, "");
    throw new RowError(`it is not valid JSON (${detail})`);
  }
  return toExample(row);
}

function nothingUsable({ name, problems }: DatasetManifest): ChoraleError {
  const why = problems[0]
    ? `No row can be used. ${describeProblem(problems[0])}`
    : `${name} is empty`;
  return new ChoraleError(
    `${why}. Chorale reads JSONL: one object a line, such as {"prompt": "…", "completion": "…"}.`,
  );
}
