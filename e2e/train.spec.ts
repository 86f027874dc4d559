import { expect } from "@playwright/test";
import { button, chats, figure, test } from "./fixtures.ts";
import { holdAfter, release } from "./hold.ts";
import { stepOf } from "./runs.ts";
import { downloadRun, dropFiles, fillRecipe, metricsOf, trainToEnd } from "./studio-driver.ts";

/** Reads safetensors with none of the product's code. */
function tensorsOf(bytes) {
  const file = Buffer.from(bytes);
  const start = 8 + Number(file.readBigUInt64LE(0));
  const { __metadata__, ...header } = JSON.parse(file.subarray(8, start).toString());
  expect(__metadata__).toEqual({ format: "pt" });
  return Object.entries(header).map(([name, { dtype, shape, data_offsets }]) => {
    const values = new Float32Array(
      Uint8Array.from(file.subarray(start).subarray(...data_offsets)).buffer,
    );
    return { name, dtype, shape, values };
  });
}

/** How many pixels of the chart have each hypothesis's colour. */
function curvePixels(page, count) {
  const canvas = page.getByRole("figure", { name: "Loss of each hypothesis" }).locator("canvas");
  return canvas.evaluate((element, hypotheses) => {
    const { data } = element.getContext("2d").getImageData(0, 0, element.width, element.height);
    const pixels = new Uint32Array(data.buffer);
    return Array.from({ length: hypotheses }, (_, k) => {
      const hex = getComputedStyle(element).getPropertyValue(`--hypothesis-${k}`);
      const colour = Number.parseInt(
        `ff${hex.slice(5, 7)}${hex.slice(3, 5)}${hex.slice(1, 3)}`,
        16,
      );
      return pixels.filter((pixel) => pixel === colour).length;
    });
  }, count);
}

const STARTER_MODULES = {
  "self_attn.q_proj": [256, 256],
  "self_attn.k_proj": [256, 128],
  "self_attn.v_proj": [256, 128],
  "self_attn.o_proj": [256, 256],
  "mlp.gate_proj": [256, 512],
  "mlp.up_proj": [256, 512],
  "mlp.down_proj": [512, 256],
};

test("drop a file, start, watch three curves, download the adapters", async ({ page, site }) => {
  const elsewhere = [];
  page.context().on("request", (request) => {
    if (!request.url().startsWith(site) && !request.url().startsWith("blob:"))
      elsewhere.push(request.url());
  });
  await page.goto(site);
  await dropFiles(page, {
    "days.jsonl": chats(26).toSpliced(6, 0, '{"messages": [', "").join("\n"),
  });
  await expect(page.getByText("days.jsonl · 26 examples")).toBeVisible();
  await expect(page.getByText(/days.jsonl, line 7: it is not valid JSON/)).toBeVisible();

  await trainToEnd(page);
  await expect(page.getByRole("heading", { name: "Finished" })).toBeVisible();
  const result = page.getByRole("region", { name: "Result" });
  await expect(result).toContainText(/Day \d+\?.*Too few examples.*take Hypothesis \d/s);
  await expect(result.getByRole("article")).toHaveText([
    /^Base\s*\S/,
    ...Array(3).fill(/^Hypothesis \d(No!|It was cold\.)$/),
  ]);
  await expect(figure(page, "Step")).toHaveText("9 of 9");
  await expect(figure(page, "Tokens a second")).toHaveText(/\d/);
  await expect(
    page.getByRole("table", { name: "Share of wins" }).getByRole("rowheader"),
  ).toHaveCount(3);
  await expect.poll(async () => Math.min(...(await curvePixels(page, 3)))).toBeGreaterThan(50);
  await page.getByLabel("Examples counted").selectOption("hyp_loss");
  await expect(page.getByText("These rise as the hypotheses specialise.")).toBeVisible();

  const files = await downloadRun(page);
  const shapes = [0, 1, 2, 3].flatMap((layer) =>
    Object.entries(STARTER_MODULES).flatMap(([module, [inputs, outputs]]) => [
      [`base_model.model.model.layers.${layer}.${module}.lora_A.weight`, "F32", [32, inputs]],
      [`base_model.model.model.layers.${layer}.${module}.lora_B.weight`, "F32", [outputs, 32]],
    ]),
  );
  const adapters = [0, 1, 2].map((k) => tensorsOf(files[`lora${k}/adapter_model.safetensors`]));
  for (const [k, tensors] of adapters.entries()) {
    expect(tensors.map(({ name, dtype, shape }) => [name, dtype, shape])).toEqual(shapes);
    expect(
      tensors.every(({ values }) => values.every(Number.isFinite) && values.some(Boolean)),
    ).toBe(true);
    const config = JSON.parse(Buffer.from(files[`lora${k}/adapter_config.json`]).toString());
    expect(config).toMatchObject({
      peft_type: "LORA",
      task_type: "CAUSAL_LM",
      r: 32,
      lora_alpha: 64,
    });
  }
  // They are alike in the lowest layer, and differ in the last rank of the highest.
  const distinct = (at) => new Set(adapters.map((tensors) => tensors.at(at).values.at(-1))).size;
  expect([distinct(1), distinct(-1)]).toEqual([1, 3]);
  expect(Object.keys(files)).toEqual(
    expect.arrayContaining(["recipe.json", "run.json", "README.md"]),
  );
  const heldOut = metricsOf(files).flatMap((line) => line.eval_loss ?? []);
  expect(heldOut.at(-1)).toBeLessThan(0.5 * heldOut[0]);
  expect(elsewhere).toEqual([]);
});

test("the sample can be paused, resumed and stopped, and keeps what it learned", async ({
  page,
  site,
}) => {
  await page.goto(site);
  await button(page, "Try the sample").click();
  await expect(page.getByText("For trying things out.")).toBeVisible();
  await fillRecipe(page, { num_hyps: 2, per_device_train_batch_size: 1, eval_fraction: 0 });
  await holdAfter(page, 2);
  await button(page, /^Start$/).click();
  const step = () => stepOf(page);
  await expect.poll(step).toBe(2);
  await expect(figure(page, "Time left")).toHaveText(/^\d+ (s|min|h)/);
  await expect(page.getByLabel("Train on")).toBeDisabled();

  await button(page, "Pause").click();
  await release(page);
  await expect(page.getByRole("heading", { name: "Paused" })).toBeVisible();
  const pausedAt = await step();
  await page.waitForTimeout(500);
  expect(metricsOf(await downloadRun(page)).at(-1).step).toBe(pausedAt);
  expect(await step()).toBe(pausedAt);

  await holdAfter(page, 1);
  await button(page, "Resume").click();
  await expect.poll(step).toBe(pausedAt + 1);
  await button(page, "Stop").click();
  await release(page);
  await expect(page.getByRole("heading", { name: "Stopped" })).toBeVisible();
  const files = await downloadRun(page);
  expect(JSON.parse(Buffer.from(files["run.json"]).toString())).toMatchObject({
    step: await step(),
    total_steps: 480,
  });
});
