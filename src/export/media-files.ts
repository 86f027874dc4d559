/** The pictures and sounds that lie beside an export's rows. */
import { mediaOf } from "../data/example.ts";
import type { Subset } from "../data/split.ts";
import type { OutputFile } from "../formats/output.ts";
import { extensionOf } from "../media/file-types.ts";
import type { MediaInfo } from "../media/media-file.ts";

/** By its bytes, since a name in the data may be no usable path, or that of another file too. */
export function mediaPath({ id, facts }: MediaInfo): string {
  return `media/${id}.${extensionOf(facts)}`;
}

/** Each file once. It is read twice: once now, for its size. */
export async function mediaFiles(...subsets: Subset[]): Promise<OutputFile[]> {
  const files = new Map<string, OutputFile>();
  for (const subset of subsets) {
    for await (const { example } of subset.rows()) {
      for (const file of mediaOf(example)) {
        if (files.has(file.id)) continue;
        files.set(file.id, {
          path: mediaPath(file),
          size: (await file.read()).length,
          async *chunks() {
            // A copy, because a reader may take over the buffers that it is given.
            yield (await file.read()).slice();
          },
        });
      }
    }
  }
  return [...files.values()];
}
