/** From bytes to a file that is known to decode, and from such a file to pixels or samples. */
import { sha256 } from "hash-wasm";
import { ChoraleError, messageOf } from "../errors.ts";
import type { Codecs, Picture, Sound } from "./codecs.ts";
import type { Header } from "./containers/header.ts";
import { readHeader } from "./containers/index.ts";
import { damaged, MediaError } from "./errors.ts";
import { checkLimits, sizeFault } from "./limits.ts";
import { type MediaFacts, MediaFile } from "./media-file.ts";

export { MediaError };

/** Decoders differ in how much of an encoder's padding they drop, by less than this many samples. */
const MAX_PADDING = 8192;

/** Without `read`, the file keeps `bytes`. Throws a `MediaError` if the file is at fault. */
export function openMedia(
  bytes: Uint8Array,
  name: string,
  codecs: Codecs,
  read: () => Promise<Uint8Array> = async () => bytes,
): Promise<MediaFile> {
  return withFileNamed(name, async () => {
    const fault = sizeFault(bytes.length);
    if (fault) throw new MediaError(fault);
    const header = readHeader(bytes);
    checkLimits(header);
    const facts = factsOf(header);
    await decode(bytes, facts, codecs);
    return new MediaFile({ id: (await sha256(bytes)).slice(0, 32), name, facts }, read);
  });
}

/** The result has exactly the size or the length in the file's facts, in every host. */
export async function decodeMedia(file: MediaFile, codecs: Codecs): Promise<Picture | Sound> {
  const bytes = await file.read();
  return withFileNamed(file.name, () => decode(bytes, file.facts, codecs));
}

function factsOf(header: Header): MediaFacts {
  if (header.kind === "audio") {
    const { kind, mimeType, sampleRate, frames } = header;
    return { kind, mimeType, sampleRate, frames };
  }
  const { kind, mimeType, width, height, orientation } = header;
  return orientation > 4
    ? { kind, mimeType, width: height, height: width }
    : { kind, mimeType, width, height };
}

async function decode(
  bytes: Uint8Array,
  facts: MediaFacts,
  codecs: Codecs,
): Promise<Picture | Sound> {
  if (facts.kind === "image") return codecs.decodeImage(bytes, facts.mimeType);
  const sound = await codecs.decodeAudio(bytes, facts.mimeType);
  const { length } = sound.samples;
  if (length === 0 || Math.abs(length - facts.frames) > MAX_PADDING)
    throw damaged("its length is not what its header says");
  if (!sound.samples.every(Number.isFinite)) throw damaged("some samples are not numbers");
  if (length === facts.frames) return sound;
  const samples = new Float32Array(facts.frames);
  samples.set(sound.samples.subarray(0, facts.frames));
  return { ...sound, samples };
}

/** Names the file in what goes wrong. A host that cannot decode at all says so in its own error. */
async function withFileNamed<T>(name: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof MediaError) throw new MediaError(error.reason, name);
    if (error instanceof ChoraleError) throw error;
    const detail = messageOf(error).trim().split("\n")[0].replace(/\.$/, "");
    throw new MediaError(damaged(detail).reason, name);
  }
}
