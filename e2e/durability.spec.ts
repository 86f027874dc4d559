import { expect } from "@playwright/test";
import { unzipSync } from "fflate";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, chats, figure, test } from "./fixtures.ts";
import { holdAfter, release, reloadAndHoldAfter } from "./hold.ts";
import {
  audit,
  downloaded,
  engineOf,
  heading,
  link,
  outcomeOf,
  setUpTinyRun,
  stepOf,
} from "./runs.ts";
import { chooseHubModel, downloadRun, dropFiles, fillRecipe, metricsOf } from "./studio-driver.ts";

const RECIPE = { max_steps: 30, save_steps: 5, lora_dropout: 0.1, eval_steps: 15, save_seconds: 0 };

const reached = (page, step) => expect.poll(() => stepOf(page)).toBe(step);

for (const device of ["cpu", "gpu"])
  test.describe(`on the ${device}`, () => {
    test.use({ device });

    test("a hidden tab, a lost device, a reload and a second tab leave the same bits", async ({
      page,
      site,
      context,
    }) => {
      await context.addInitScript(() => {
        globalThis.asked = [];
        navigator.storage.persist = async () => asked.push("persist");
        navigator.wakeLock.request = async () => {
          asked.push("awake");
          return { release: () => asked.push("asleep") };
        };
      });
      await setUpTinyRun(page, site, RECIPE);
      await button(page, /^Start$/).click();
      const unbroken = await outcomeOf(page);
      expect(await page.evaluate(() => asked)).toEqual(["persist", "awake", "asleep"]);

      await button(page, "Duplicate with changes").click();
      await holdAfter(page, 1);
      await button(page, /^Start$/).click();
      await reached(page, 1);
      await test.step("hidden, it saves at once and trains on", async () => {
        await page.evaluate(() => {
          Object.defineProperty(document, "hidden", { value: true });
          document.dispatchEvent(new Event("visibilitychange"));
        });
        await holdAfter(page, 3);
        await reached(page, 4);
        await expect(page.getByText("saved at step 2")).toBeVisible();
      });

      await test.step("the device is lost in the middle of a step", async () => {
        await (await engineOf(page)).evaluate(() => hold.loseDevice());
        await holdAfter(page, 10);
        await expect(page.getByText(/The device was reset/)).toBeVisible();
        await reached(page, 12);
        await expect(page.getByText("saved at step 10")).toBeVisible();
      });

      await test.step("the tab is reloaded, and the model's files are gone", async () => {
        await reloadAndHoldAfter(page, 7);
        await reached(page, 17);
      });

      const second = await context.newPage();
      await second.goto(page.url());
      await expect(second.getByText("Another tab has this run.")).toBeVisible();
      await reached(second, 15);
      await button(second, "Go on in this tab").click();
      await release(page);
      await expect(heading(page, "In another tab")).toBeVisible();
      expect(await outcomeOf(second)).toEqual(unbroken);
    });
  });

test.describe("with faults in WebGPU", () => {
  test.use({ device: "gpu" });

  test("a failed allocation, a full disk and a loss that is not finite each have a way on", async ({
    page,
    site,
  }) => {
    await setUpTinyRun(page, site, { ...RECIPE, max_steps: 12, eval_fraction: 0 });
    const engine = await engineOf(page);
    await holdAfter(page, 6);
    await button(page, /^Start$/).click();
    await reached(page, 6);

    await test.step("its dataset cannot be deleted meanwhile", async () => {
      const runPage = page.url();
      await page.goto(`${site}#/datasets`);
      page.once("dialog", (dialog) => dialog.accept());
      await button(page, "Delete").click();
      await expect(page.getByRole("alert")).toContainText("Run 1 is under way");
      await page.goto(runPage);
    });

    await engine.evaluate(() => {
      // Of the three scopes, the one for memory is popped first.
      const { popErrorScope } = GPUDevice.prototype;
      hold.gpu.popErrorScope = function () {
        delete this.popErrorScope;
        return popErrorScope.call(this).then(() => new GPUOutOfMemoryError("injected"));
      };
    });
    await release(page);
    await expect(page.getByRole("alert")).toContainText(/ran out of memory.*step 5 is safe/);

    await engine.evaluate(() => {
      const { put } = IDBObjectStore.prototype;
      globalThis.full = true;
      IDBObjectStore.prototype.put = function (...given) {
        if (full) throw new DOMException("injected", "QuotaExceededError");
        return put.apply(this, given);
      };
    });
    await button(page, /Go on with less memory \(about \d+ \wB\)/).click();
    await expect(heading(page, "Finished")).toBeVisible();
    await expect(page.getByText(/only in this tab.*storage is full/)).toBeVisible();
    expect(metricsOf(await downloadRun(page)).map(({ step }) => step)).toEqual([
      1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12,
    ]);
    await engine.evaluate(() => Object.assign(globalThis, { full: false }) && null);
    await button(page, "Save again").click();
    await expect(page.getByText(/only in this tab/)).toBeHidden();
    await page.reload();
    await expect(page.getByText("saved at step 12")).toBeVisible();

    await button(page, "Duplicate with changes").click();
    await fillRecipe(page, { save_steps: 1 });
    await (await engineOf(page)).evaluate(() => {
      const { createBindGroup } = GPUDevice.prototype;
      const { setBindGroup } = GPUComputePassEncoder.prototype;
      let [steps, spoil] = [0, () => {}];
      GPUDevice.prototype.createBindGroup = function (descriptor) {
        const { resource } =
          descriptor.entries.find((entry) => entry.resource.buffer.label === "gradients") ?? {};
        const group = createBindGroup.call(this, descriptor);
        if (descriptor.label === "gradient_norm" && resource) {
          group.readsGradients = true;
          spoil = () =>
            this.queue.writeBuffer(resource.buffer, 0, Float32Array.of(Number.POSITIVE_INFINITY));
        }
        return group;
      };
      GPUComputePassEncoder.prototype.setBindGroup = function (index, group, offsets) {
        if (group.readsGradients && ++steps > 1) spoil();
        return setBindGroup.call(this, index, group, offsets);
      };
    });
    await button(page, /^Start$/).click();
    await expect(page.getByRole("alert")).toContainText(
      /not finite.*Lower the learning rate.*step 1 is safe/,
    );
    await button(page, "Begin anew from the weights of step 1").click();
    await expect(page.getByText("Starting from Run 2, step 1")).toBeVisible();
  });
});

test("a tab that crashes while a model loads does not try again, and keeps a token only if asked", async ({
  page,
  site,
  context,
}) => {
  const hub = await startHubServer({ "tests/tiny": { files: tinyLlama().files } });
  hub.intercept = (request) => request.url.endsWith(".safetensors");
  const fetches = () => hub.requests.filter((request) => request.includes(".safetensors")).length;
  const origins = new Set();
  context.on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await chooseHubModel(page, "tests/tiny", hub.url, "hf_secret");
  await button(page, "Check with the model's own files").click();
  await expect(page.getByText(/^3 steps · \d+ \wB of memory · under a minute/)).toBeVisible();
  await button(page, /^Start$/).click();
  await expect.poll(fetches).toBe(1);
  const crashed = page.waitForEvent("crash");
  void (await context.newCDPSession(page)).send("Page.crash").catch(() => {});
  await crashed;
  await page.close();

  const again = await context.newPage();
  await again.goto(site);
  await expect(
    again.getByText(/crashed while tests\/tiny was loading.*smaller model/),
  ).toBeVisible();
  await again.getByText("Token and endpoint").click();
  await expect(again.getByLabel("Hub token")).toHaveValue("");
  await again.getByLabel("Hub token").fill("hf_secret");
  const kept = () => again.evaluate(() => JSON.stringify(localStorage));
  expect(await kept()).not.toContain("hf_secret");
  await again.getByLabel("Keep the token").check();
  expect(await kept()).toContain("hf_secret");
  await again.getByLabel("Keep the token").uncheck();
  expect(await kept()).not.toContain("hf_secret");
  await link(again, "Runs").click();
  await expect(again.getByRole("listitem")).toContainText("Interrupted");
  expect(fetches()).toBe(1);
  expect([...origins]).toEqual([new URL(site).origin, hub.url]);
  await hub.close();
});

test("a reload while a model loads goes on with the whole queue", async ({ page, site }) => {
  const hub = await startHubServer({ "tests/tiny": { files: tinyLlama().files } });
  hub.intercept = (request) => request.url.endsWith(".safetensors");
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await chooseHubModel(page, "tests/tiny", hub.url);
  await button(page, /^Start$/).click();
  await expect(heading(page, "Loading the model")).toBeVisible();
  await link(page, "Train").click();
  await button(page, /^(Start|Add to the queue)$/).click();
  await expect(heading(page, "Queued")).toBeVisible();
  hub.intercept = () => false;
  await page.reload();
  await expect(heading(page, "Finished")).toBeVisible();
  await link(page, "Runs").click();
  await expect(page.getByRole("listitem").filter({ hasText: "Finished" })).toHaveCount(2);
  await hub.close();
});

test("a finished run offers its file, and outlasts an extension that is cancelled or stopped", async ({
  page,
  site,
}) => {
  const locks = () =>
    page.evaluate(async () => (await navigator.locks.query()).held.map(({ name }) => name));
  const result = page.getByRole("region", { name: "Result" });
  await setUpTinyRun(page, site, { max_steps: 4, eval_steps: 0, save_total_limit: 1 });
  await button(page, /^Start$/).click();
  await expect(heading(page, "Finished")).toBeVisible();
  const answers = await result.innerText();
  await expect(page.getByText("This browser may delete the run.")).toBeVisible();
  expect(Object.keys(unzipSync(await downloaded(page, "Save it as a file")))).toContain(
    "checkpoints/4/optimizer.safetensors",
  );
  await audit(page, "finished-run");

  await holdAfter(page, 0);
  await page.getByLabel("more steps").fill("20");
  await button(page, "Continue").dblclick();
  await expect(heading(page, "Loading the model")).toBeVisible();
  await expect.poll(locks).toContain("chorale-working");
  await button(page, "Stop").click();
  await holdAfter(page, 3);
  await expect(heading(page, "Finished")).toBeVisible();
  await expect(figure(page, "Step")).toHaveText("4 of 4");
  expect(await result.innerText()).toBe(answers);
  await expect.poll(locks).toEqual([]);

  await button(page, "Continue").dblclick();
  await reached(page, 7);
  await button(page, "Stop").dblclick();
  await release(page);
  await expect(heading(page, "Stopped")).toBeVisible();
  await page.reload();
  await expect(result).toContainText("at step 4");
  await expect(page.getByLabel("Checkpoint to download")).toContainText("Step 4");

  await page.getByLabel("more steps").fill("2");
  await button(page, "Continue").click();
  await expect(heading(page, "Finished")).toBeVisible();
  await expect(figure(page, "Step")).toHaveText("10 of 10");
});
