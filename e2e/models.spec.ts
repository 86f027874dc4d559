import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { startHubServer } from "../scripts/hub-server.ts";
import {
  chooseHubModel,
  downloadRun,
  dropFiles,
  fillRecipe,
  trainToEnd,
} from "../scripts/studio-driver.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, chats, test } from "./fixtures.ts";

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

  await hub.close();
  await button(page, "New run").click();
  await trainToEnd(page);
  const weights = "lora0/adapter_model.safetensors";
  expect((await downloadRun(page))[weights]).toEqual(first[weights]);
});

test("a model's folder can be chosen or dropped", async ({ page }, testInfo) => {
  const { files } = tinyLlama({ type: "bf16" });
  const folder = testInfo.outputPath("my-model");
  mkdirSync(folder, { recursive: true });
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);

  await page.getByRole("radio", { name: "From a folder" }).check();
  await expect(button(page, "Start")).toBeDisabled();
  await dropFiles(page, { "config.json": files["config.json"] });
  await expect(trainToEnd(page)).rejects.toThrow("dropped model has no tokenizer.json");
  await button(page, "Back to settings").click();

  // A real drop of a directory, which a made-up DataTransfer cannot stand for.
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [folder], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await session.send("Input.dispatchDragEvent", { type, x: 400, y: 300, data });
  }
  await expect(page.getByText("my-model")).toBeVisible();
  await trainToEnd(page);
  expect(Buffer.from((await downloadRun(page))["run.json"]).toString()).toContain("my-model");

  await button(page, "New run").click();
  await dropFiles(page, { "config.json": "{}" });
  await page.locator("input[webkitdirectory]").setInputFiles(folder);
  await expect(page.getByText("my-model")).toBeVisible();
});
