import { expect, test } from "vitest";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { memoryStorage } from "../storage/memory.ts";
import { device, guardDevice } from "../testing/device.ts";
import { trainIn } from "../testing/runs.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { sampleAnswers } from "./sample-answers.ts";

guardDevice();

const random = new Random("varied");
const rows = range(40).map((i) => ({
  prompt: `Q${i}:`,
  completion: "ab".repeat(1 + random.below(9)),
}));

test("the device's memory levels off over 200 steps, and all comes back when the model is changed", async () => {
  device.pool.trim();
  const baseline = device.pool.allocatedBytes;
  const held = [];
  async function cut({ line }, { trainer }) {
    if (line?.eval_loss === undefined) return;
    await sampleAnswers(trainer, trainer.plan, new AbortController().signal);
    held.push(device.pool.allocatedBytes);
  }
  const settings = {
    max_steps: 200,
    eval_steps: 50,
    per_device_train_batch_size: 1,
    learning_rate: 0.001,
  };
  await trainIn(memoryStorage(), settings, {
    rows,
    cut,
    files: tinyLlama({ num_hidden_layers: 1 }).files,
  });
  expect(held).toHaveLength(5);
  expect(held[4]).toBe(held[2]);
  expect(device.pool.allocatedBytes).toBe(baseline);

  for (const intermediate_size of [40, 72, 104]) {
    const { files } = tinyLlama({ intermediate_size });
    await trainIn(memoryStorage(), { max_steps: 1 }, { rows, files });
    expect(device.pool.allocatedBytes).toBe(baseline);
  }
});
