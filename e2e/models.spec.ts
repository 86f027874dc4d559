import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { readVector } from "../src/testing/vectors.ts";
import { button, chats, test } from "./fixtures.ts";
import { audit, link } from "./runs.ts";
import {
  chooseHubModel,
  downloadRun,
  dropFiles,
  dropFolder,
  fillRecipe,
  trainToEnd,
} from "./studio-driver.ts";

const TOKEN = "hf_secretTokenOfThisTest";

test.beforeEach(async ({ page, site }) => {
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await fillRecipe(page, { num_hyps: 1, max_steps: 1, eval_fraction: 0 });
});

test("a gated, sharded model needs its token, and then loads from the cache", async ({ page }) => {
  const { files } = tinyLlama({ type: "bf16", shards: 2 });
  const hub = await startHubServer({ "tests/tiny": { files, token: TOKEN } });
  await chooseHubModel(page, "tests/tiny", hub.url);
  await expect(trainToEnd(page)).rejects.toThrow(/gated.*token/s);

  await button(page, "Back to settings").click();
  await chooseHubModel(page, "tests/tiny", hub.url, TOKEN);
  await trainToEnd(page);
  const first = await downloadRun(page);
  expect(Buffer.concat(Object.values(first)).includes(TOKEN)).toBe(false);
  expect(Buffer.from(first["lora0/adapter_config.json"]).toString()).toContain("tests/tiny");
  expect(hub.requests).toContainEqual(expect.stringContaining("/cdn/"));
  expect(hub.referrers).toEqual([]);

  await hub.close();
  await button(page, "New run").click();
  await trainToEnd(page);
  const weights = "lora0/adapter_model.safetensors";
  expect((await downloadRun(page))[weights]).toEqual(first[weights]);
});

test("a run says that the Hub is stalled or limits requests, and can be stopped", async ({
  page,
}) => {
  const hub = await startHubServer({ "tests/tiny": { files: tinyLlama().files } });
  const held = [];
  hub.intercept = (request, response) => request.url.includes("/cdn/") && held.push(response) > 0;
  await chooseHubModel(page, "tests/tiny", hub.url);
  await button(page, /^Start$/).click();
  await expect(page.getByText(/has sent nothing for 5 s/)).toBeVisible();
  const advice = { "Retry-After": "200", "Access-Control-Expose-Headers": "Retry-After" };
  hub.intercept = (_, response) => !!response.writeHead(429, advice).end();
  for (const response of held) response.destroy();
  await expect(page.getByText(/is limiting requests. Trying again in 200 s/)).toBeVisible();
  await button(page, /^(Stop|Cancel)/).click();
  await expect(page.getByRole("heading", { name: "Stopped" })).toBeVisible();
  await hub.close();
});

test.describe("on a device that has not been timed", () => {
  test.use({ speed: null });

  test("a model's folder can be chosen or dropped", async ({ page }, testInfo) => {
    const { files } = tinyLlama({ type: "bf16" });
    const folder = testInfo.outputPath("my-model");
    mkdirSync(folder, { recursive: true });
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);

    await page.getByRole("radio", { name: "From this device" }).check();
    await expect(button(page, /^Start$/)).toBeDisabled();
    await dropFiles(page, { "config.json": files["config.json"] });
    await expect(trainToEnd(page)).rejects.toThrow("config.json has no tokenizer.json");
    await button(page, "Back to settings").click();

    await dropFolder(page, folder);
    await expect(page.getByText("my-model", { exact: true })).toBeVisible();
    await trainToEnd(page);
    expect(Buffer.from((await downloadRun(page))["run.json"]).toString()).toContain("my-model");

    await button(page, "New run").click();
    await dropFiles(page, { "config.json": "{}" });
    await page
      .getByRole("region", { name: "Model" })
      .locator("input[webkitdirectory]")
      .setInputFiles(folder);
    await expect(page.getByText("my-model", { exact: true })).toBeVisible();
  });
});

test("the picker gives sizes, and a dropped GGUF file trains on from a dropped adapter", async ({
  page,
}) => {
  const listed = page.getByRole("radio", { name: "SmolLM2-135M" });
  await expect(listed).toHaveAccessibleName(/269 MB download · up to \d+ MB of memory/);
  const { files } = await readVector("gguf-model");
  await dropFiles(page, { "tiny.gguf": files["tiny.gguf"] });
  await fillRecipe(page, {
    r: 2,
    target_modules: "q_proj",
    quantization: "fp4",
    optim: "adamw_8bit",
  });
  await trainToEnd(page);
  await page.getByText("Memory and parameters").click();
  await expect(
    page.getByText("trainable params: 256 || all params: 20,448 || trainable%: 1.2520"),
  ).toBeVisible();
  const first = await downloadRun(page);

  await button(page, "New run").click();
  await fillRecipe(page, { r: 5, learning_rate: 0 });
  const names = ["adapter_config.json", "adapter_model.safetensors"];
  await dropFiles(page, Object.fromEntries(names.map((name) => [name, first[`lora0/${name}`]])));
  await expect(page.getByText("Starting from dropped files")).toBeVisible();
  await expect(page.getByLabel("Rank", { exact: true })).toHaveValue("2");
  await trainToEnd(page);
  expect((await downloadRun(page))[`lora0/${names[1]}`]).toEqual(first[`lora0/${names[1]}`]);
});

test("a check of a model and an import say that the Hub limits requests", async ({ page }) => {
  const hub = await startHubServer({});
  const advice = { "Retry-After": "200", "Access-Control-Expose-Headers": "Retry-After" };
  hub.intercept = (_, response) => !!response.writeHead(429, advice).end();
  const limited = page.getByText(/is limiting requests. Trying again in 200 s/);
  await chooseHubModel(page, "tests/tiny", hub.url);
  await button(page, "Check with the model's own files").click();
  await expect(limited).toBeVisible();

  await link(page, "Change").click();
  await expect(limited).toBeHidden();
  await button(page, "From the Hub").click();
  await page.getByLabel("Dataset id").fill("tests/words");
  await button(page, "Add").click();
  await expect(limited).toBeVisible();
  await audit(page, "limited-import");
  await button(page, "Cancel").click();
  await expect(limited).toBeHidden();
  await hub.close();
});
