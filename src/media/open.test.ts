import { createHash } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { nodeCodecs } from "../cli/codecs.ts";
import { ChoraleError } from "../errors.ts";
import { joinBytes } from "../formats/dtypes.ts";
import { textBytes } from "../formats/folder.ts";
import { jpegBytes, mp3Variants, pngBytes, savedMedia, wavBytes } from "../testing/media-files.ts";
import { readHeader } from "./containers/index.ts";
import { kindOfName } from "./file-types.ts";
import { MAX_MEDIA_BYTES, sizeFault } from "./limits.ts";
import { decodeMedia, MediaError, openMedia } from "./open.ts";

const SAVED = savedMedia();

const unused = () => Promise.reject(new ChoraleError("A decoder was asked."));
const NO_CODECS = { decodeImage: unused, decodeAudio: unused };

async function reasonOf(bytes, codecs = nodeCodecs) {
  const error = await openMedia(bytes, "some/file", codecs).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(MediaError);
  expect(error.message).toBe(`Chorale cannot use some/file: ${error.reason}.`);
  return error.reason;
}

async function decoded(bytes) {
  return decodeMedia(await openMedia(bytes, "file", nodeCodecs), nodeCodecs);
}

function edited(bytes, edit) {
  const copy = Buffer.from(bytes);
  edit(copy);
  return copy;
}

test("names say which files are meant as media", () => {
  const names = ["a/B.JPG", "b.opus", "c.heic", "png", "d.png/e.txt"];
  expect(names.map(kindOfName)).toEqual(["image", "audio", "image", undefined, undefined]);
});

test("a file's type and id come from its bytes, whatever its name", async () => {
  const bytes = await jpegBytes(0, 12, 8, 6);
  expect({ ...(await openMedia(bytes, "sound.wav", nodeCodecs)) }).toEqual({
    id: createHash("sha256").update(bytes).digest("hex").slice(0, 32),
    name: "sound.wav",
    facts: { kind: "image", mimeType: "image/jpeg", width: 8, height: 12 },
  });
});

test.each(Object.keys(SAVED))("%s opens whole, and is refused when cut", async (name) => {
  const bytes = SAVED[name];
  const { facts } = await openMedia(bytes, name, nodeCodecs);
  if (facts.kind === "audio") expect(facts.frames).toBe(0.6 * facts.sampleRate);
  else expect([facts.width, facts.height]).toEqual(name.includes("turned") ? [17, 23] : [23, 17]);
  for (const share of [0.3, 0.8]) {
    const cut = bytes.subarray(0, share * bytes.length);
    expect(await reasonOf(cut, NO_CODECS)).toContain("cut short");
  }
});

test.each(["plain.png", "mono.flac", "stereo.ogg", "mono.opus", "stereo.mp3"])(
  "%s is refused with a stretch of it overwritten",
  async (name) => {
    const { length } = SAVED[name];
    const bytes = SAVED[name].slice().fill(7, 0.5 * length, 0.7 * length);
    expect(await reasonOf(bytes)).toContain("damaged");
  },
);

test.each([
  ["it is empty", new Uint8Array()],
  ["it is a GIF; convert it to JPEG, PNG or WebP", textBytes("GIF89a and so on")],
  ["M4A file; convert it to WAV", textBytes("\0\0\0\x20ftypM4A ")],
  ["git lfs pull", textBytes("version https://git-lfs.github.com/spec/v1")],
  ["web page", textBytes("\n<!DOCTYPE html>")],
  ["neither a picture", textBytes("A dog barks.")],
  ["9000 × 9000 pixels", edited(pngBytes(), (file) => file.fill("\0\0\x23\x28", 16, 24))],
  ["20000 × 8 pixels", edited(pngBytes(), (file) => file.writeUInt32BE(20_000, 16))],
  ["longer than 10 minutes", wavBytes(0, 601, 1000)],
  ["shorter than 0.05 seconds", wavBytes(0, 0.04)],
  ["sample rate of 0 Hz", edited(wavBytes(), (file) => file.writeUInt32LE(0, 24))],
  ["compressed WAV file (format 2)", edited(wavBytes(), (file) => file.writeUInt16LE(2, 20))],
  ["cut short", wavBytes().subarray(0, 4000)],
  ["much of it is not MP3", joinBytes([SAVED["mono.mp3"], new Uint8Array(2 ** 21)])],
])("without decoding, it says: %s", async (reason, bytes) => {
  expect(await reasonOf(bytes, NO_CODECS)).toContain(reason);
});

test("a size is refused before the file is read", () => {
  expect(sizeFault(MAX_MEDIA_BYTES)).toBeUndefined();
  expect(sizeFault(MAX_MEDIA_BYTES + 1)).toContain("larger than 128 MB");
});

test("samples that are not numbers are refused", async () => {
  const floats = edited(wavBytes(), (file) => {
    file.writeUInt16LE(3, 20);
    file.writeUInt16LE(32, 34);
    file.fill(0, 44).writeFloatLE(Number.NaN, 100);
  });
  expect(await reasonOf(floats)).toContain("not numbers");
});

test("a length that a writer left out or miscounted is taken from the samples", async () => {
  const { samples } = await decoded(wavBytes());
  for (const length of [0, 2 ** 32 - 1, wavBytes().length]) {
    const wav = edited(wavBytes(), (file) => file.writeUInt32LE(length, 40));
    expect((await decoded(wav)).samples).toEqual(samples);
  }
  for (const length of [0, 1000]) {
    const flac = edited(SAVED["mono.flac"], (file) => file.writeUInt32BE(length, 22));
    expect(readHeader(flac).frames).toBe(6615);
  }
});

test("an MP3 is the same sound with tags, and keeps its padding without a summary", async () => {
  const variants = mp3Variants();
  const { samples } = await decoded(SAVED["mono.mp3"]);
  expect((await decoded(variants["tagged.mp3"])).samples).toEqual(samples);
  const padded = (await decoded(variants["no-summary.mp3"])).samples;
  expect(padded.subarray(1105, 1105 + samples.length)).toEqual(samples);
});

test("another decoder's padding is cut off or filled in, but no more than that", async () => {
  const file = await openMedia(wavBytes(0, 1), "a.wav", nodeCodecs);
  const giving = (length) =>
    decodeMedia(file, {
      decodeAudio: async () => ({ kind: "audio", samples: new Float32Array(length).fill(1) }),
    });
  expect((await giving(17_000)).samples).toEqual(new Float32Array(16_000).fill(1));
  expect((await giving(15_000)).samples).toEqual(new Float32Array(16_000).fill(1, 0, 15_000));
  await expect(giving(4000)).rejects.toThrow("cannot use a.wav: it is damaged");
});

test("a host that cannot decode does not blame the file", async () => {
  const error = await openMedia(pngBytes(), "a.png", NO_CODECS).catch((thrown) => thrown);
  expect(error).not.toBeInstanceOf(MediaError);
  expect(error.message).toBe("A decoder was asked.");
});

test("whatever is changed in a file's start, its header is read or refused with a reason", () => {
  const files = fc.constantFrom(...Object.values(SAVED), wavBytes());
  const changes = fc.array(fc.tuple(fc.nat(100), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.property(files, changes, (file, pairs) => {
    const bytes = file.slice();
    for (const [at, value] of pairs) bytes[at] = value;
    let header = {};
    try {
      header = readHeader(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(MediaError);
    }
    // No limit would catch a size that is not a number.
    const { width = 0, height = 0, frames = 0 } = header;
    expect(width + height + frames).toSatisfy(Number.isInteger);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});
