import { sum } from "../numbers.ts";
import type { Watch } from "../watch.ts";
import { withArchivesOpened, withLooseMediaGathered } from "./archives.ts";
import { type Chunk, ChunkBuilder } from "./chunks.ts";
import type { Source } from "./dataset.ts";
import { splitNamed } from "./file-splits.ts";
import type { MediaImport } from "./media/media-import.ts";
import { openFile } from "./read/read-file.ts";
import { type DataFile, isProse, type ReadOptions, type SourceRow } from "./read/source.ts";
import { SAMPLE_ROWS } from "./shapes/layout.ts";

export interface Portion {
  source: Source;
  rows: SourceRow[];
  /** The chunk that these rows complete. `blob` is the same bytes, as a slice of their file. */
  chunk?: Chunk & { blob?: Blob };
  /** The chunk is a run of lines that were not parsed, and are not counted in `source.rows`. */
  isUnread?: boolean;
}

/** The rows of the files in turn. A source's first portion is large enough to settle a layout by. */
export async function* readChunks(
  given: readonly DataFile[],
  { encoding, chunk_size, chunk_overlap, signal, onProgress }: ReadOptions & Watch,
  note: (message: string) => void,
  mayLeaveUnread = (): boolean => false,
  media?: MediaImport,
): AsyncGenerator<Portion> {
  const files: DataFile[] = [];
  for await (const file of withArchivesOpened(await withLooseMediaGathered(given, note), note))
    files.push(file);
  const totalBytes = sum(files.map(({ size }) => size));
  let bytesDone = 0;
  let share = 0;
  const report = (): void => onProgress?.(Math.min(share, media?.fraction ?? 1));
  if (media) media.onProgress = report;
  for (const file of media?.inOrder(files) ?? files) {
    const { takeBytes } = media ?? {};
    const reading = { name: file.name, note, encoding, chunk_size, chunk_overlap, takeBytes };
    // A small table is read at once, before it is known how many files it names.
    let isKnown = !media;
    const opened = await openFile(file, reading, (fraction) => {
      share = (bytesDone + fraction * file.size) / totalBytes;
      if (isKnown) report();
    });
    const { format, isVerbatim } = opened;
    if (format === "folder") share = (bytesDone + file.size) / totalBytes;
    const batches =
      media && !isProse(format) ? await media.rowsWithFiles(opened.batches, file) : opened.batches;
    const builder = new ChunkBuilder();
    const held: SourceRow[] = [];
    let source: Source | undefined;
    let isUnread = false;

    function endChunk(of: Source): Portion {
      const chunk = builder.take();
      const blob =
        isVerbatim && chunk.range && "blob" in file ? file.blob?.slice(...chunk.range) : undefined;
      return { source: of, rows: held.splice(0), chunk: { ...chunk, blob }, isUnread };
    }

    for await (const batch of batches) {
      signal?.throwIfAborted();
      if (!isKnown) report();
      isKnown = true;
      const { part, lines, classes } = batch;
      if (source && lines && builder.isFull) {
        yield endChunk(source);
        isUnread = mayLeaveUnread();
      }
      const rows = isUnread ? [] : batch.rows;
      const name = part ? `${file.name} (${part})` : file.name;
      if (rows.length > 0 && source?.name !== name) {
        if (source) yield endChunk(source);
        const split = file.split ?? splitNamed(name, isProse(format)) ?? "train";
        source = { name, format, split, rows: 0, classes };
      }
      if (!source) continue;
      if (lines) builder.addLines(lines);
      for (const row of rows) {
        if (!lines && builder.isFull) yield endChunk(source);
        if (!lines) builder.addRow(row);
        held.push(row);
      }
      source.rows += rows.length;
      // Rows that are let go early cost the garbage collector little.
      if (!isUnread && source.rows >= 2 * SAMPLE_ROWS) yield { source, rows: held.splice(0) };
    }
    if (source) yield endChunk(source);
    else if (format !== "folder") note(`${file.name} has no rows.`);
    bytesDone += file.size;
  }
}
