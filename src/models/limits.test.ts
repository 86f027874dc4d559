import { expect, test } from "vitest";
import { gpuVariants, variantName } from "../device/variant.ts";
import { memoryFolder } from "../formats/folder.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { expectClose } from "../testing/close.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { gpu } from "../testing/gpu.ts";
import { llamaLosses } from "../testing/reference.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { describeModel } from "./model.ts";
import { score } from "./score.ts";

guardDevice(gpu);

test("tests run at WebGPU's default limits, and a device with no extras has kernels", () => {
  const {
    maxStorageBuffersPerShaderStage,
    maxComputeWorkgroupStorageSize,
    maxStorageBufferBindingSize,
  } = device.webgpu.limits;
  expect([
    maxStorageBuffersPerShaderStage,
    maxComputeWorkgroupStorageSize,
    maxStorageBufferBindingSize,
  ]).toEqual([8, 2 ** 14, 2 ** 27]);
  expect(gpuVariants(new Set()).map(variantName)).toEqual(["tiled", "tiled+large"]);
});

test("150,000 tokens by 256 positions, too much for one binding, give the reference's losses", async () => {
  const tiny = tinyLlama({
    vocab_size: 150_000,
    hidden_size: 16,
    num_hidden_layers: 1,
    tie_word_embeddings: true,
  });
  const base = await describeModel(memoryFolder("wide", tiny.files));
  const model = disposeLater(await base.load(device, { quantization: "none" }));
  const random = new Random("wide");
  const tokens = range(257).map(() => random.below(150_000));
  const [losses] = await score(
    model,
    [{ tokens, supervised: range(257).slice(1), adapter: null }],
    {},
  );
  const supervised = [1, 130, 256];
  expectClose(
    supervised.map((at) => losses[at - 1]),
    llamaLosses(tiny, { tokens, supervised }),
  );
});
