/** Which device each host takes, and what it says of it. */
import { existsSync, writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { jsonBytes } from "../src/formats/folder.ts";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { runChorale, writeTinyModel } from "./cli.ts";
import { badge, button, chats, figure, test } from "./fixtures.ts";
import { audit, heading, link, setUpTinyRun } from "./runs.ts";
import { chooseHubModel, downloadRun, dropFiles, metricsOf, trainToEnd } from "./studio-driver.ts";

const CPU = /^CPU, \d+ threads?$/;
const CPU_CODE = /\/(cpu-device|web-worker)-/;
const REFUSAL = /needs about \d+\.\d GB of memory, and on the CPU .* Choose a smaller model/;

/** Its config calls for 13 billion weights. */
function startHubWithLargeModel() {
  const { files } = tinyLlama();
  const config = {
    ...JSON.parse(Buffer.from(files["config.json"])),
    hidden_size: 8192,
    intermediate_size: 131_072,
    num_hidden_layers: 4,
  };
  const large = { ...files, "config.json": jsonBytes(config) };
  return startHubServer({ "tests/large": { files: large } });
}

test.describe("left to itself", () => {
  test.use({ device: "auto" });

  for (const [name, fake] of Object.entries({
    "no WebGPU": () => delete Navigator.prototype.gpu,
    "no adapter": () => Object.assign(GPU.prototype, { requestAdapter: async () => null }),
    "a software adapter": () =>
      Object.assign(GPU.prototype, {
        requestAdapter: async () => ({ info: { isFallbackAdapter: true } }),
      }),
  })) {
    test(`with ${name}, the page takes the CPU and says so`, async ({ page, site }) => {
      await page.addInitScript(fake);
      await page.goto(site);
      await expect(badge(page)).toHaveText(CPU);
      await page.getByLabel("Train on").selectOption("GPU");
      await expect(page.locator("main > :first-child")).toHaveText(
        name === "a software adapter"
          ? /slower than the CPU/
          : /offers none.*graphics acceleration/,
      );
      await button(page, "Try the sample").click();
      await expect(button(page, /^Start$/)).toBeEnabled({ enabled: name === "a software adapter" });
      await button(page, "Use the CPU").click();
      await expect(badge(page)).toHaveText(CPU);
      await expect(button(page, /^Start$/)).toBeEnabled();
    });
  }
});

const offerGpu = ({ info, userAgent }) => {
  const adapter = { info: { description: "", ...info }, limits: { maxBufferSize: 2 ** 31 } };
  GPU.prototype.requestAdapter = async () => adapter;
  Object.defineProperty(navigator, "userAgent", { value: userAgent });
  Object.defineProperty(navigator, "deviceMemory", { value: 32 });
};

test.describe("the picker", () => {
  test.use({ device: "auto" });
  const picker = (page) => page.getByRole("region", { name: "Model" });

  test("with no GPU, speaks of the CPU and of no memory to spare", async ({ page, site }) => {
    await page.addInitScript(() => {
      delete Navigator.prototype.gpu;
      Object.defineProperty(navigator, "deviceMemory", { value: 16 });
    });
    await page.goto(site);
    await button(page, "Try the sample").click();
    await expect(picker(page)).toContainText(/On the CPU, small models are best. To use a GPU/);
    await expect(picker(page)).not.toContainText(/to spare|memory a GPU has|faster GPU/);
  });

  test("on Windows, claims no measure of the GPU, and tells how to reach a faster one", async ({
    page,
    site,
  }) => {
    const info = { vendor: "intel", architecture: "gen-12lp" };
    await page.addInitScript(offerGpu, { info, userAgent: "(Windows NT 10.0) Chrome/140.0" });
    await page.goto(site);
    // The engine's worker sees the real adapter, and would otherwise take the CPU.
    await page.getByLabel("Train on").selectOption("GPU");
    await button(page, "Try the sample").click();
    await expect(picker(page)).toContainText("Browsers do not tell how much memory a GPU has");
    await expect(picker(page)).not.toContainText("to spare");
    await page.getByText("Does this computer also have a faster GPU?").click();
    await expect(page.getByText(/here intel gen-12lp.*High performance/)).toBeVisible();
    await audit(page, "integrated-gpu");
  });
});

test("Chromium's constant quota is not shown as free storage", async ({ page, site }) => {
  await page.goto(site);
  await link(page, "Storage").click();
  await expect(page.getByText(/^Chorale keeps .* in this browser\. /)).toBeVisible();
});

test("a run begins on WebGPU, which needs none of the CPU's code, and goes on on the CPU", async ({
  page,
  site,
  context,
}) => {
  const fetched = [];
  context.on("request", (request) => fetched.push(request.url()));
  await page.goto(site);
  await page.getByLabel("Train on").selectOption("GPU");
  await setUpTinyRun(page, site, { max_steps: 6, eval_steps: 0 });
  await expect(page.getByLabel("Train on")).toHaveValue("gpu");
  await expect(page.getByText(/^6 steps · .* on the GPU/)).toBeVisible();
  await trainToEnd(page);
  await expect(page.getByRole("region", { name: "Result" }).getByRole("article")).toHaveCount(3);
  const before = metricsOf(await downloadRun(page));
  const heldOut = before.flatMap((line) => line.eval_loss ?? []);
  expect(heldOut.at(-1)).toBeLessThan(heldOut[0]);
  expect(fetched.filter((url) => CPU_CODE.test(url))).toEqual([]);

  await page.getByLabel("Train on").selectOption("CPU");
  await expect(badge(page)).toHaveText(CPU);
  await page.getByLabel("more steps").fill("6");
  await button(page, "Continue").click();
  await expect(figure(page, "Step")).toHaveText("12 of 12");
  await expect(heading(page, "Finished")).toBeVisible();
  const after = metricsOf(await downloadRun(page));
  expect(after.slice(0, before.length)).toEqual(before);
  expect(after.at(-1).eval_loss).toBeLessThan(heldOut.at(-1));
  expect(fetched).toContainEqual(expect.stringMatching(CPU_CODE));
  // An idle CPU would keep all its memory.
  await expect.poll(() => page.workers().filter((each) => CPU_CODE.test(each.url()))).toEqual([]);
});

test("the page refuses a model that the CPU cannot hold, before its download", async ({
  page,
  site,
}) => {
  const hub = await startHubWithLargeModel();
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await chooseHubModel(page, "tests/large", hub.url);
  await expect(trainToEnd(page)).rejects.toThrow(REFUSAL);
  await button(page, "Back to settings").click();
  await button(page, "Check with the model's own files").click();
  await expect(page.getByText(REFUSAL)).toBeVisible();
  await expect(button(page, /^Start$/)).toBeDisabled();

  await link(page, "Playground").click();
  await page.getByLabel("Message").fill("Hi");
  await button(page, "Send").click();
  await expect(page.getByRole("alert")).toHaveText(REFUSAL);
  expect(hub.served["model.safetensors"]).toBeUndefined();
  await hub.close();
});

test("the CLI refuses it too", async () => {
  const hub = await startHubWithLargeModel();
  writeFileSync(test.info().outputPath("days.jsonl"), chats(4).join("\n"));
  for (const words of ["train --data days.jsonl --out run", "generate --prompt Hi"]) {
    const args = [...words.split(" "), "--model", "tests/large"];
    expect(await runChorale(args, { HF_ENDPOINT: hub.url })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(REFUSAL),
    });
  }
  expect(existsSync(test.info().outputPath("run"))).toBe(false);
  expect(hub.served["model.safetensors"]).toBeUndefined();
  await hub.close();
});

test("the CLI takes the CPU quietly if Dawn is noisy and does not load, unless it is forced", async () => {
  writeTinyModel();
  const broken = test.info().outputPath("broken-dawn.cjs");
  writeFileSync(
    broken,
    `const { dlopen } = process;
    process.dlopen = (module, path, ...rest) => {
      if (!path.endsWith("dawn.node")) return dlopen(module, path, ...rest);
      console.error("Vulkan noise");
      throw new Error("injected");
    };`,
  );
  const generate = (CHORALE_KERNELS) =>
    runChorale("generate --model tiny --prompt Hi --max_new_tokens 2".split(" "), {
      CHORALE_KERNELS,
      NODE_OPTIONS: `--require ${JSON.stringify(broken)}`,
    });
  const alone = await generate("");
  expect(alone).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/^Device: CPU, \d+ thread/),
  });
  expect(alone.stderr).not.toContain("noise");
  expect((await generate("gpu")).stderr).toMatch(/Error: Dawn.* did not load: injected/);
  expect((await generate("panel")).stderr).toMatch(/No kernels are named "panel".*cpu.*tiled/);
});
