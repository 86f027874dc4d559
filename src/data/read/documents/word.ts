/** A Word document's body and footnotes. Its running heads and page numbers lie apart, and are not read. */
import { zipSync } from "fflate";
import mammoth from "mammoth";
import { ChoraleError, messageOf } from "../../../errors.ts";
import { sum } from "../../../numbers.ts";
import { refuseLongDocument } from "../../limits.ts";
import { IMAGES_NOTE, readProse } from "../prose.ts";
import type { Batch, Reading } from "../source.ts";
import { headOf, streamOf } from "../streams.ts";
import type { ZipEntry } from "../zip.ts";
import { htmlText } from "./html-text.ts";

export async function* readWord(
  entries: readonly ZipEntry[],
  reading: Reading,
): AsyncGenerator<Batch> {
  const { name, note } = reading;
  const xml = entries.filter((entry) => /\.(xml|rels)$/.test(entry.name));
  refuseLongDocument(sum(xml.map(({ unpackedSize }) => unpackedSize)), name, "Word");
  // Mammoth would unpack any part, whatever size the archive states, so it gets only these.
  const parts: Record<string, Uint8Array> = {};
  for (const entry of xml) parts[entry.name] = await headOf(entry, entry.unpackedSize + 1);
  const { buffer } = zipSync(parts, { level: 0 });
  // Its build for Node takes the one key, and that for browsers the other.
  const input = { buffer, arrayBuffer: buffer };
  const convertImage = mammoth.images.imgElement(async () => ({ src: "" }));
  const { value } = await mammoth.convertToHtml(input, { convertImage }).catch((error) => {
    throw new ChoraleError(
      `${name} is a damaged Word document (${messageOf(error)}). Save it again.`,
    );
  });
  // Each footnote ends in a link back to its place.
  const { text, images } = htmlText(value.replace(/<a href="#(foot|end)note-ref-\d+">↑<\/a>/g, ""));
  if (images > 0 && !text.trim()) {
    throw new ChoraleError(
      `${name} has only pictures and no text, as a scan does. Run it through OCR first.`,
    );
  }
  if (images > 0) note(IMAGES_NOTE);
  yield* readProse(streamOf(text), reading);
}
