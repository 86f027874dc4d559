import { expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { encodeMediaPrompt } from "../../decode/prompt.ts";
import { bytesFile } from "../../formats/folder.ts";
import { readSafetensorsIndex } from "../../formats/safetensors.ts";
import { projectRows } from "../../ops/media-rows.ts";
import { Cache } from "../../storage/cache.ts";
import { memoryStorage } from "../../storage/memory.ts";
import { device, disposeLater, guardDevice } from "../../testing/device.ts";
import { pictureFile, soundFile } from "../../testing/media-files.ts";
import { mediaModelFolder } from "../../testing/media-models.ts";
import { tinyBase } from "../../testing/runs.ts";
import { readVector } from "../../testing/vectors.ts";
import { messageOfParts } from "../content-parts.ts";
import { describeModel } from "../model.ts";

guardDevice();

/** A model that counts the files that it decodes. */
async function opened(name, storage?, files = {}) {
  const counts = { decoded: 0 };
  const counting = (decode) => (bytes, type) => {
    counts.decoded++;
    return decode(bytes, type);
  };
  const codecs = {
    decodeImage: counting(nodeCodecs.decodeImage),
    decodeAudio: counting(nodeCodecs.decodeAudio),
  };
  const cache = storage && new Cache(storage, expect.unreachable);
  const base = await describeModel(await mediaModelFolder(name, files), cache, codecs);
  const model = disposeLater(await base.load(device, { quantization: "none" }));
  function segmentOf(file, change = {}) {
    const chat = { messages: [messageOfParts("user", [file, "What is it?"])] };
    const { prompt, media } = encodeMediaPrompt(chat, base.tokenizer);
    return { tokens: prompt, adapter: null, media: [{ ...media[0], ...change }] };
  }
  const featuresOf = async (file, change?) =>
    (await model.lookUp([segmentOf(file, change)]))[0].encoded[0].features;
  return { base, model, counts, segmentOf, featuresOf };
}

test("each file is encoded once, and a later model gets the same bits from storage", async () => {
  const storage = memoryStorage();
  const [one, other] = await Promise.all([pictureFile(1), pictureFile(2)]);
  const first = await opened("idefics3", storage);
  const fresh = await Promise.all([one, other, one].map((file) => first.featuresOf(file)));
  expect(first.counts.decoded).toBe(2);
  expect(fresh[1]).not.toEqual(fresh[0]);

  const later = await opened("idefics3", storage);
  expect(await later.featuresOf(one)).toEqual(fresh[0]);
  expect(later.counts.decoded).toBe(0);
  const processor = later.base.tokenizer.processor.splitting.set(false);
  const whole = await later.featuresOf(one, { processor, positions: [1, 2, 3, 4] });
  expect(whole.length).toBe(fresh[0].length / 5);

  await storage.remove("cache");
  expect(await later.featuresOf(one)).toEqual(fresh[0]);
  expect(later.counts.decoded).toBe(2);
});

test("rows are kept from after the projector, unless adapters have their own", async () => {
  const { base, model, counts, segmentOf, featuresOf } = await opened("idefics3");
  const [one, other] = await Promise.all([pictureFile(1), pictureFile(2)]);
  const { tensor } = base.matrices.find(({ part }) => part === "projector");
  const adapters = { changed: { weights: new Map([[tensor, {}]]) } };
  const [{ encoded }] = await model.lookUp([segmentOf(one)], adapters);
  expect(encoded[0].features.length).toBe(20 * base.encoder.width);
  // The bare base takes the same entry, and gets what it would have had afresh.
  const derived = await featuresOf(one);
  expect(counts.decoded).toBe(1);
  expect(derived).toEqual(await (await opened("idefics3")).featuresOf(one));
  expect(derived).toEqual(await projectRows(device, model.media.projector, encoded[0].features));
  expect((await featuresOf(other)).length).toBe(20 * base.hiddenSize);
});

test.each(["post_layernorm.bias", "modality_projection.proj.weight"])(
  "a local model that differs in %s does not take the other's encodings",
  async (tensor) => {
    const [storage, file] = [memoryStorage(), await pictureFile()];
    const before = await (await opened("idefics3", storage)).featuresOf(file);
    const bytes = new Uint8Array(
      (await readVector("media-idefics3")).files["none/model.safetensors"],
    );
    const index = await readSafetensorsIndex(bytesFile("weights", bytes));
    const { start, end } = index.find(({ name }) => name.endsWith(tensor));
    const changed = await opened("idefics3", storage, {
      "model.safetensors": bytes.fill(0, start, end),
    });
    expect(await changed.featuresOf(file)).not.toEqual(before);
  },
);

test("with no storage, sounds are kept in memory, but not their masked copies", async () => {
  const { featuresOf, counts } = await opened("qwen2_audio");
  const file = await soundFile();
  const masked = await featuresOf(file, { augmentation: 1 });
  const plain = await featuresOf(file);
  expect(masked).not.toEqual(plain);
  expect(await featuresOf(file, { augmentation: 1 })).toEqual(masked);
  expect(await featuresOf(file)).toEqual(plain);
  expect(counts.decoded).toBe(3);
});

test("files that a segment does not reach are not read, and misfits are refused", async () => {
  const { model, base, counts, segmentOf, featuresOf } = await opened("idefics3");
  const file = await pictureFile();
  const segment = segmentOf(file);
  await model.lookUp([{ ...segment, tokens: [50], past: segment.tokens.length }]);
  expect(counts.decoded).toBe(0);
  const processor = { ...base.tokenizer.processor, expand: () => "<image>" };
  await expect(featuresOf(file, { processor, positions: [1] })).rejects.toThrow(
    /gives picture-0.png 1 tokens, but its encoder gives 20 rows/,
  );
  const text = disposeLater(await (await tinyBase()).load(device, { quantization: "none" }));
  await expect(text.lookUp([segment])).rejects.toThrow(/reads only text/);
});
