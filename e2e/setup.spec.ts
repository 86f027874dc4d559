import { expect } from "@playwright/test";
import { badge, button, chat, chats, test } from "./fixtures.ts";
import { audit, runFirstInEngine } from "./runs.ts";
import { dropFiles, fillRecipe } from "./studio-driver.ts";

test("a dataset survives a bad replacement and a reload, and its markup stays text", async ({
  page,
  site,
}) => {
  const markup = "<img src=x onerror=alert(1)>";
  await page.goto(site);
  await dropFiles(page, { "<b>mine.jsonl": chat("Hi", markup) });
  await expect(page.getByRole("cell", { name: markup })).toBeVisible();
  await dropFiles(page, { "empty.jsonl": "" });
  await expect(page.getByRole("alert")).toContainText("empty.jsonl is empty");
  await page.reload();
  await expect(page.getByText("<b>mine.jsonl · 1 example")).toBeVisible();
});

test("a bad setting is explained and holds Start back", async ({ page, site }) => {
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await fillRecipe(page, { r: "0" });
  await expect(page.getByLabel("Rank", { exact: true })).toHaveAccessibleDescription(
    /r cannot be 0/,
  );
  await expect(button(page, /^Start$/)).toBeDisabled();
  await fillRecipe(page, { r: "4" });
  await expect(button(page, /^Start$/)).toBeEnabled();
});

test.describe("with a GPU", () => {
  test.use({ device: "auto", isOnline: true });
  test.beforeEach(async ({ page }) => {
    const passForReal = () =>
      Object.defineProperty(GPUAdapter.prototype, "info", { value: { vendor: "any" } });
    await page.addInitScript(passForReal);
    await runFirstInEngine(page, `(${passForReal})()`);
  });

  test("one's own data brings a real model, and a sample the starter, until one is chosen", async ({
    page,
    site,
  }) => {
    const model = (name) => page.getByRole("radio", { name });
    await page.goto(site);
    await expect(page.getByRole("region", { name: "An example" }).getByRole("article")).toHaveCount(
      3,
    );
    await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
    await expect(model("SmolLM2-135M")).toBeChecked();
    await page.goto(`${site}#/datasets`);
    await button(page, "Try the sample").click();
    await expect(model("Starter")).toBeChecked();

    await model("SmolLM2-135M").check();
    await model("Starter").check();
    await dropFiles(page, { "nights.jsonl": chats(5).join("\n") });
    await expect(page.getByText("nights.jsonl · 5 examples")).toBeVisible();
    await expect(model("Starter")).toBeChecked();
  });

  test("the picker offers a few models that fit the GPU, and the rest on request", async ({
    page,
    site,
  }) => {
    await page.addInitScript(() => {
      Object.defineProperty(GPUSupportedLimits.prototype, "maxBufferSize", { value: 2 ** 31 });
      Object.defineProperty(navigator, "deviceMemory", { value: 8 });
    });
    const picker = page.getByRole("radiogroup", { name: "Model" });
    const model = (name) => picker.getByRole("radio", { name });
    await page.goto(site);
    await button(page, "Try the sample").click();
    await expect(page.getByText("The suggested models suit 4 GB")).toBeVisible();
    await expect(picker.getByRole("radio")).toHaveCount(7);
    await expect(model("gemma-4-E2B")).toHaveAccessibleName(/9.3 GB download · .* of memory$/);
    await expect(model("Qwen3.5-2B")).toBeHidden();

    await button(page, "More models").click();
    await expect(model("Qwen3.5-2B")).toHaveAccessibleName(/of memory · may not fit in 4 GB$/);
    await audit(page, "all-models");
    await model("Qwen3.5-2B").check();
    await button(page, "Fewer models").click();
    await expect(picker.getByRole("radio")).toHaveCount(8);
    await expect(model("Qwen3.5-2B")).toBeChecked();
  });
});

test.describe("on the CPU", () => {
  test.use({ isOnline: true, speed: 1e10 });

  test("one's own data brings a real model only if its forecast is bearable", async ({
    page,
    site,
  }) => {
    await page.goto(site);
    await expect(badge(page)).toContainText("CPU");
    await dropFiles(page, { "few.jsonl": chats(20).join("\n") });
    await expect(page.getByRole("radio", { name: "SmolLM2-135M" })).toBeChecked();
    await expect(page.getByText(/about \d+ minutes? on the CPU/)).toBeVisible();
    await dropFiles(page, { "many.jsonl": chats(3000).join("\n") });
    await expect(page.getByText("many.jsonl · 3,000 examples")).toBeVisible();
    await expect(button(page, /^Start$/)).toBeEnabled();
    await expect(page.getByRole("radio", { name: "Starter" })).toBeChecked();
  });
});
