/** Files that are made as they are read, so that none has to fit in memory. */
import { sum } from "../numbers.ts";
import { textBytes } from "./folder.ts";

export interface Content {
  /** In bytes, known before any is made. */
  size: number;
  chunks(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export interface OutputFile extends Content {
  path: string;
}

export function contentOf(data: Uint8Array | string): Content {
  const bytes = typeof data === "string" ? textBytes(data) : data;
  return { size: bytes.length, chunks: () => [bytes] };
}

export function outputFiles(files: Readonly<Record<string, Uint8Array | string>>): OutputFile[] {
  return Object.entries(files).map(([path, data]) => ({ path, ...contentOf(data) }));
}

export function within(folder: string, files: readonly OutputFile[]): OutputFile[] {
  return files.map((file) => ({ ...file, path: `${folder}/${file.path}` }));
}

/** Headers promise sizes in advance, so a part of another size must never pass. */
export function concatenate(parts: readonly Content[]): Content {
  return {
    size: sum(parts.map(({ size }) => size)),
    async *chunks() {
      for (const part of parts) {
        let made = 0;
        for await (const chunk of part.chunks()) {
          made += chunk.length;
          yield chunk;
        }
        if (made !== part.size)
          throw new Error(`${part.size} bytes were planned, and ${made} made.`);
      }
    },
  };
}

/** Neighbours in groups of at most `limit` bytes, or alone if they are larger. */
export function inShards<T extends Content>(parts: readonly T[], limit: number): T[][] {
  const shards: T[][] = [];
  let room = 0;
  for (const part of parts) {
    if (shards.length === 0 || part.size > room) {
      shards.push([]);
      room = limit;
    }
    shards[shards.length - 1].push(part);
    room -= part.size;
  }
  return shards;
}

export function padded(content: Content, alignment: number): Content {
  const gap = (alignment - (content.size % alignment)) % alignment;
  return concatenate([content, contentOf(new Uint8Array(gap))]);
}

export function streamOf(content: Pick<Content, "chunks">): ReadableStream<Uint8Array> {
  const chunks = (async function* () {
    yield* content.chunks();
  })();
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (done) controller.close();
        else controller.enqueue(value);
      },
      cancel: async () => void (await chunks.return()),
    },
    // Nothing is made before it is asked for, because a checkpoint has one reader at a time.
    { highWaterMark: 0 },
  );
}

export async function blobOf(bytes: ReadableStream<Uint8Array>, type?: string): Promise<Blob> {
  // A blob for each chunk, so that the browser can move them out of memory as they come.
  const parts: Blob[] = [];
  await bytes.pipeTo(
    new WritableStream({ write: (chunk) => void parts.push(new Blob([chunk as BlobPart])) }),
  );
  return new Blob(parts, { type });
}
