import { makeZip } from "client-zip";
import { type OutputFile, streamOf } from "./output.ts";

/** Uncompressed, as weights hardly compress. It becomes Zip64 past 4 GB. */
export function zipStream(
  files: readonly (OutputFile | { path: string; content: Blob })[],
): ReadableStream<Uint8Array> {
  return makeZip(
    files.map((file) => ({
      name: file.path,
      input: "content" in file ? file.content : streamOf(file),
    })),
  );
}
