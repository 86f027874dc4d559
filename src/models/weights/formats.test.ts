import { expect, test } from "vitest";
import { bytesOf } from "../../formats/dtypes.ts";
import { memoryFolder } from "../../formats/folder.ts";
import { dequantize } from "../../kernels/dequantize.ts";
import { releaseMatrix } from "../../kernels/matrix.ts";
import { quantizeMatrix, uploadFourBit, uploadMatrix } from "../../kernels/quantize.ts";
import { Pass } from "../../ops/pass.ts";
import { expectClose } from "../../testing/close.ts";
import { device, disposeLater, later, segmentsOf, valuesOf } from "../../testing/device.ts";
import { describeDevices } from "../../testing/gpu.ts";
import { nf4RoundTrip } from "../../testing/reference-nf4.ts";
import { readVector, sequencesOf } from "../../testing/vectors.ts";
import { describeModel } from "../model.ts";
import { score } from "../score.ts";
import { openFolderCheckpoint } from "./folder-checkpoint.ts";

async function decoded(matrix) {
  later(() => releaseMatrix(matrix));
  const values = await Pass.run(device, segmentsOf([1]), {}, (pass) =>
    valuesOf(dequantize(pass, matrix)),
  );
  return unsigned(values);
}
/** -0 becomes 0. */
const unsigned = (values) => Array.from(values, (value) => value + 0);

const fourBit = await readVector("four-bit");
const saved = await fourBit.tensors("model.safetensors");

const blocks = await (await readVector("ggml-blocks")).tensors("expected.safetensors");

const gguf = await readVector("gguf-model");
const ggufFolder = (bytes) => ({
  ...memoryFolder("tiny", { "tiny.gguf": bytes }),
  paths: ["tiny.gguf"],
});

describeDevices("stored formats", () => {
  test.each(["nf4-float32", "nf4-bfloat16", "nf4-float16", "fp4-float32"])(
    "%s as bitsandbytes saved it decodes to the very same values",
    async (name) => {
      const checkpoint = await openFolderCheckpoint(fourBit.folder(""));
      const stored = checkpoint.find({
        tensor: `${name}.weight`,
        shape: [37, 72],
        firstRow: 0,
        rows: 37,
      });
      expect(await decoded(uploadFourBit(device, name, await stored.read()))).toEqual(
        unsigned(saved[`${name}.decoded`]),
      );
    },
  );

  test.each(["nf4", "fp4"])("our %s codes are bitsandbytes' codes", async (format) => {
    const source = { rows: 37, columns: 72, type: "f32", pieces: [bytesOf(saved.source)] };
    const matrix = await quantizeMatrix(device, format, source, false, format);
    later(() => releaseMatrix(matrix));
    const expected = saved[`${format}-float32.weight`];
    expect([
      ...new Uint8Array(await device.read(matrix.buffers.weights), 0, expected.length),
    ]).toEqual([...expected]);
  });

  test.each(["q8_0", "q4_0", "q4_1", "q5_0", "q5_1", "q4_k", "q5_k", "q6_k"])(
    "%s blocks decode as the gguf package decodes them",
    async (type) => {
      const source = { rows: 3, columns: 256, type, pieces: [blocks[type]] };
      expectClose(
        await decoded(await uploadMatrix(device, type, source)),
        blocks[`${type}.decoded`],
        1e-7,
      );
    },
  );

  test("blocks go straight to NF4", async () => {
    const source = { rows: 3, columns: 256, type: "q6_k", pieces: [blocks.q6_k] };
    const expected = nf4RoundTrip(blocks["q6_k.decoded"], false);
    expectClose(
      await decoded(await quantizeMatrix(device, "blocks", source, false)),
      expected,
      1e-6,
    );
  });

  test("a GGUF file gives its model's losses, its tokenizer and its template", async () => {
    const base = await describeModel(ggufFolder(gguf.files["tiny.gguf"]));
    const model = disposeLater(await base.load(device, { quantization: "none" }));
    const losses = await score(model, sequencesOf(gguf, null), {});
    expectClose(
      losses.flatMap((each) => [...each]),
      (await gguf.tensors("expected.safetensors")).losses,
      1e-4,
    );

    const { tokenizer } = base;
    expect(tokenizer.encode("abc ba").map((id) => tokenizer.decode([id]))).toEqual([
      "ab",
      "c",
      "",
      "b",
      "a",
    ]);
    expect(tokenizer.encode("ba").at(-1)).toBe(4);
    expect(tokenizer.startIds).toEqual([0]);
    expect(tokenizer.renderChat([{ role: "user", content: "hi" }], false)).toBe("hi</s>");
  });
});

test.each([
  ["cut short", (bytes) => bytes.subarray(0, -100), /ends before/],
  ["cut in its header", (bytes) => bytes.subarray(0, 300), /header is cut short/],
  ["a web page", () => Buffer.from("<!doctype html><html></html>"), /does not start with GGUF/],
  [
    "of another architecture",
    (bytes) =>
      Buffer.from(Buffer.from(bytes).toString("latin1").replace("llama", "mamba"), "latin1"),
    /architecture "mamba"/,
  ],
  [
    "in Q2_K",
    (bytes) => {
      const copy = Buffer.from(bytes);
      copy[copy.indexOf("token_embd.weight") + "token_embd.weight".length + 4 + 16] = 10;
      return copy;
    },
    /token_embd.weight as Q2_K/,
  ],
])("a GGUF file that is %s is refused with the reason", async (_, change, message) => {
  await expect(describeModel(ggufFolder(change(gguf.files["tiny.gguf"])))).rejects.toThrow(message);
});
