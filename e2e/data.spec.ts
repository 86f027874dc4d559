import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "@playwright/test";
import { inCodePage, parquet, xlsx } from "../src/testing/data-files.ts";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, chat, chats, test } from "./fixtures.ts";
import { audit } from "./runs.ts";
import { downloadRun, dropFiles, dropFolder, fillRecipe, trainToEnd } from "./studio-driver.ts";

const link = (page, name) => page.getByRole("link", { name });
const rows = (page) => page.getByRole("grid", { name: "Rows" }).locator("tbody tr");
const detail = (page) => page.getByRole("region", { name: "The selected row" });
const tokens = async (page, role) =>
  (await detail(page).locator(`pre [data-role=${role}]`).allTextContents()).join("");

function storedKeys(page) {
  return page.evaluate(async () => {
    const done = (request) =>
      new Promise((resolve) => request.addEventListener("success", () => resolve(request.result)));
    const database = await done(indexedDB.open("chorale"));
    const keys = await done(database.transaction("records").objectStore("records").getAllKeys());
    database.close();
    return keys.filter((key) => String(key).startsWith("datasets/"));
  });
}

test.beforeEach(({ page, site }) => page.goto(site));

test("the data view shows the tokens that are learned, and lists each kind of fault", async ({
  page,
}) => {
  const faults = [
    '{"messages": [',
    chat("Well?", ""),
    chat("Day 0?", "No!"),
    chat("Go on.", "And on. ".repeat(40)),
    chat("So long. ".repeat(40), "Blue"),
    chat("Markup?", "<img src=x onerror=alert(1)>"),
  ];
  await dropFiles(page, { "days.jsonl": [...chats(3000), ...faults].join("\n") });
  await link(page, "See what is learned").click();
  await expect.poll(() => tokens(page, "trained")).toBe("No!<|end|>");
  expect(await tokens(page, "given")).toBe("<|user|>Day 0?<|end|><|assistant|>");
  await expect(rows(page)).toHaveCount(12);

  await audit(page, "data");

  await page.getByRole("grid").press("End");
  await expect(rows(page).last()).toContainText("3006");
  await expect.poll(() => tokens(page, "trained")).toBe("<img src=x onerror=alert(1)><|end|>");
  await page.getByRole("grid").hover();
  await page.mouse.wheel(0, -36 * 1000);
  await expect(rows(page).last()).toContainText("Day 2005?");

  await button(page, "Use 16, which fits 99%").click();
  await expect(page.getByLabel("max_length")).toHaveValue("16");
  await page.getByLabel("max_length").fill("64");
  for (const [kind, says] of [
    ["Broken", /line 3001.*not valid JSON/],
    ["Empty", /line 3002.*answer is empty/],
    ["Duplicate", /line 3003.*repeats line 1\./],
    ["Truncated", /line 3004.*cut to 64/],
    ["Nothing to learn", /line 3005.*prompt alone fills/],
  ]) {
    await page.getByRole("button", { name: `${kind} 1`, exact: true }).click();
    await expect(detail(page)).toContainText(says);
    await expect(rows(page)).toHaveCount(1);
  }
  expect(await tokens(page, "trained")).toBe("");
  expect(await tokens(page, "cut")).toContain("Blue");

  await button(page, "All 3,006").click();
  await page.getByRole("searchbox").fill("DAY 299");
  await expect(page.getByText("11 matches")).toBeVisible();
  await page.getByLabel("Leave out 1 duplicate").click();
  await expect(page.getByText("3,003 examples")).toBeVisible();
  await page.reload();
  await expect(page.getByLabel("Leave out 1 duplicate")).toBeChecked();
  await page.goBack();
  await expect(page.locator("[name=max_length]")).toBeAttached();
});

test("a workbook's unknown columns are guessed, mapped with a preview, and trained on", async ({
  page,
}) => {
  const table = [
    ["Menu"],
    ["Dish", "Blurb", "Price"],
    ["pea soup", "It is hot and green.", "3"],
    ["plum pie", "It is very sweet.", "4"],
  ];
  await dropFiles(page, { "menu.xlsx": xlsx({ Sheet1: table }) });
  await expect(page.getByText("The columns are a guess: Dish → Blurb")).toBeVisible();
  await link(page, "Check them").click();
  const prompt = page.getByRole("textbox", { name: "Prompt", exact: true });
  await prompt.fill("Sell {dsh}");
  await expect(page.getByText('Did you mean "Dish"?')).toBeVisible();
  await expect(button(page, "Use these columns")).toBeDisabled();
  await prompt.fill("Sell {dish} for ");
  await button(page, "{Price}").click();
  await expect(page.getByRole("table", { name: "Preview" })).toContainText("Sell plum pie for 4");
  await audit(page, "columns");
  await button(page, "Use these columns").click();
  await expect.poll(() => tokens(page, "given")).toContain("Sell pea soup for 3");

  await link(page, "Done").click();
  await dropFiles(page, tinyLlama().files);
  await fillRecipe(page, { num_hyps: 1, max_steps: 1, eval_fraction: 0 });
  await trainToEnd(page);
  expect(Buffer.from((await downloadRun(page))["README.md"]).toString()).toContain(
    "menu.xlsx. That gave 2 training",
  );
});

test("pasted text, a folder and a Hub dataset are kept, renamed and deleted", async ({
  page,
}, testInfo) => {
  await page.getByText("More ways to begin").click();
  await button(page, "Paste text").click();
  await page.getByLabel("Text to add").fill("Question\tAnswer\nBond?\t007");
  await button(page, "Add").click();
  await expect(page.getByRole("cell", { name: "007" })).toBeVisible();

  const folder = testInfo.outputPath("days");
  for (const [name, text] of Object.entries({
    "data/train.jsonl": chats(3).join("\n"),
    "data/valid.jsonl": chat("Hm?", "Hm."),
    "README.md": "# Days",
  })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  await dropFolder(page, folder);
  await expect(page.getByText("days · 4 examples")).toBeVisible();
  await expect(page.getByText("the validation files are held out")).toBeVisible();

  const files = { "data/train-0.parquet": parquet({ text: ["one", "two"] }) };
  const hub = await startHubServer({ "datasets/tests/words": { files } });
  await link(page, "Change").click();
  await button(page, "From the Hub").click();
  await page.getByText("Token and endpoint").click();
  await page.getByLabel("Hub endpoint").fill(hub.url);
  await page.getByLabel("Dataset id").fill("tests/words");
  await audit(page, "datasets");
  await button(page, "Add").click();
  await expect(page.getByText("tests/words · 2 examples")).toBeVisible();
  expect(hub.referrers).toEqual([]);
  await hub.close();

  await link(page, "Change").click();
  const saved = page.getByRole("region", { name: "Your datasets" }).getByRole("listitem");
  await button(saved.last(), "Rename").click();
  await page.keyboard.type("Spies\n");
  await expect(saved.last()).toContainText("Spies");
  page.on("dialog", (dialog) => dialog.accept());
  await button(saved.first(), "Delete").click();
  await expect(saved).toHaveText([/days/, /Spies/]);
  await button(page, "Spies").click();
  await expect(page.getByText("Spies · 1 example")).toBeVisible();
  await page.reload();
  await expect(page.getByText("Spies · 1 example")).toBeVisible();
});

test("an encoding is asked for, and prose can be cut again", async ({ page }) => {
  await dropFiles(page, {
    "tale.txt": inCodePage("Жили-были дед да баба. ".repeat(20), "windows-1251"),
  });
  await expect(page.getByRole("alert")).toContainText("tale.txt is not UTF-8");
  await page.getByLabel("Encoding").selectOption("windows-1251");
  await link(page, "See what is learned").click();
  await expect.poll(() => tokens(page, "trained")).toContain("ли-были дед да баба.");
  await page.getByText("Encoding and size of pieces").click();
  await page.getByLabel("Characters").fill("100");
  await page.getByLabel("Overlap").fill("0");
  await button(page, "Read again").click();
  await expect(page.getByText("text · 5 pieces")).toBeVisible();
});

test("an import that is cancelled, or whose tab is closed, leaves nothing", async ({ page }) => {
  async function startLongImport() {
    const dataTransfer = await page.evaluateHandle(
      (line) => {
        const transfer = new DataTransfer();
        transfer.items.add(
          new File(new Array(1000).fill(new Blob([line.repeat(10_000)])), "long.jsonl"),
        );
        return transfer;
      },
      `${chat("Again?", "Again.")}\n`,
    );
    await page.getByRole("main").dispatchEvent("drop", { dataTransfer });
    await expect(page.getByText(/Reading… [1-9]/)).toBeVisible();
    expect(await storedKeys(page)).not.toEqual([]);
  }
  await startLongImport();
  await button(page, "Cancel").click();
  await expect(page.getByRole("progressbar")).toBeHidden();
  expect(await storedKeys(page)).toEqual([]);
  await expect(page.getByRole("alert")).toBeHidden();

  await startLongImport();
  await page.reload();
  await expect.poll(() => storedKeys(page)).toEqual([]);
});
