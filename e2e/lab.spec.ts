import { readFile } from "node:fs/promises";
import { expect } from "@playwright/test";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyBertFiles } from "../src/testing/tiny-encoder.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, chat, figure, test } from "./fixtures.ts";
import { holdAfter, release } from "./hold.ts";
import { audit, link } from "./runs.ts";
import { downloadRun, dropFiles, fillRecipe, trainToEnd } from "./studio-driver.ts";

const NAME = "=<b>Curt</b>";
const ROWS = Array.from({ length: 12 }, (_, day) => [
  chat(`Day ${day}?`, "It was cold."),
  chat(`Day ${day}?`, "No!"),
]).flat();

const open = (page, name) =>
  page.getByRole("navigation", { name: "Views" }).getByRole("link", { name }).click();

async function downloaded(page, name) {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, name).click()]);
  return readFile(await file.path(), "utf8");
}

async function ask(page, message) {
  await page.getByLabel("Message").fill(message);
  await button(page, "Send").click();
  await button(page, "Answer again").waitFor();
}

/** A listing with the first key's name arrives while the second key's is not yet stored. */
async function typeWhileListed(page, label) {
  const other = await page.context().newPage();
  await other.goto(page.url());
  const [field, echo] = [page, other].map((tab) => tab.getByLabel(label));
  await echo.waitFor();
  const waiting = () => page.evaluate(async () => (await navigator.locks.query()).pending.length);
  const holdRecords = () =>
    page.evaluate(() => {
      const held = Promise.withResolvers();
      window.holds = [...(window.holds ?? []), held];
      void navigator.locks.request("chorale-records", () => held.promise);
    });
  const letGo = () => page.evaluate(() => window.holds.shift().resolve());
  await holdRecords();
  await field.press("a");
  await expect.poll(waiting).toBe(1);
  await holdRecords();
  await field.press("b");
  await letGo();
  await expect(echo).toHaveValue("a");
  await field.press("c");
  await letGo();
  await expect(echo).toHaveValue("abc");
  await expect(field).toHaveValue("abc");
  await other.close();
}

test("train, then talk to the hypotheses, name one and measure them", async ({ page, site }) => {
  const answers = page.getByRole("article").getByRole("paragraph");
  const samples = page.getByRole("region", { name: "Sample answers" }).locator(answers);
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": ROWS.join("\n") });
  await fillRecipe(page, {
    num_hyps: 2,
    max_steps: 12,
    per_device_train_batch_size: 2,
    learning_rate: 0.004,
    eval_fraction: 0.15,
    eval_steps: 0,
    save_steps: 6,
  });
  await page.getByLabel("Show answers while training").check();
  await trainToEnd(page);
  await expect(page.getByRole("heading", { name: "Answers at step 12" })).toBeVisible();
  const learned = await samples.allInnerTexts();
  expect(learned.toSorted()).toEqual(["It was cold.", "No!"]);
  const curt = learned.indexOf("No!");

  await test.step("hypotheses", async () => {
    await open(page, "Hypotheses");
    await expect(page.getByText(/So few examples/)).toBeVisible();
    await page.getByLabel("Data").selectOption("All of days.jsonl");
    const card = page.getByRole("region", { name: `Hypothesis ${curt}` });
    await expect(card.getByRole("list").first()).toHaveText("no!");
    await expect(figure(page, "Share of examples")).toHaveText(["50%", "50%"]);
    await typeWhileListed(page, `Name of hypothesis ${curt}`);
    await card.getByRole("textbox").fill(NAME);
    const csv = await downloaded(page, "Download CSV");
    expect(csv.split("\r\n").filter((row) => row.includes(`"'${NAME}"`))).toEqual(
      Array(12).fill(expect.stringContaining("No!")),
    );
  });

  await test.step("playground", async () => {
    await open(page, "Playground");
    await expect(page.getByLabel("Adapters").getByRole("option")).toHaveText([
      "Step 12",
      "Step 6",
      "None",
    ]);
    await page.getByText("Settings").click();
    await page.getByLabel("Most tokens").fill("many");
    await page.getByLabel("Message").fill("Day 3?");
    await button(page, "Send").click();
    await expect(page.getByRole("alert")).toContainText('max_new_tokens cannot be "many"');
    await expect(page.getByLabel("Message")).toHaveValue("Day 3?");

    await page.getByLabel("Most tokens").fill("8");
    await ask(page, "Day 3?");
    await expect(answers).toHaveText([/\w/, ...learned]);
    await page.getByRole("article", { name: NAME }).getByRole("radio").check();

    await page.getByLabel("Most tokens").fill("200");
    await page.getByLabel("Message").fill("Tell me a long story.");
    await holdAfter(page, 3, "answers");
    await button(page, "Send").click();
    await expect(page.locator("[aria-label=Base][aria-busy=true]")).toContainText(/Base\s*\w/);
    await button(page, "Stop").click();
    await release(page);
    await expect(page.getByRole("article", { name: "Base" })).toContainText("Stopped");
    await expect(answers).toHaveText(["No!", /./, /./, /./]);
    await audit(page, "answers");

    await page.getByLabel("Adapters").selectOption("6");
    await expect(answers).toHaveCount(0);
    await page.getByLabel("Most tokens").fill("4");
    await page.getByLabel("Message").fill("Day 4?");
    await holdAfter(page, 1, "answers");
    await button(page, "Send").dblclick();
    await release(page);
    await expect(page.getByRole("article", { name: "Base" })).toContainText("Cut at the token");
    await page.getByLabel("Adapters").selectOption("12");
    await expect(page.getByRole("heading", { level: 2 })).toHaveText(["Day 3?", /long story/]);
  });

  await test.step("evaluation", async () => {
    await open(page, "Evaluation");
    await page.getByLabel("Data").selectOption("Held-out examples");
    await page.getByText("Settings").click();
    await page.getByLabel("Most tokens").fill("8");
    const hub = await startHubServer({ "tests/bert": { files: tinyBertFiles() } });
    await page.getByLabel("BERTScore (downloads an encoder)").check();
    await page.getByLabel("BERTScore's encoder").fill("tests/bert");
    await page.getByText("Token and endpoint").click();
    await page.getByLabel("Hub endpoint").fill(hub.url);
    expect(hub.requests).toEqual([]);
    await button(page, "Evaluate").click();
    await expect(page.getByRole("row", { name: "BERTScore F1" }).getByRole("cell")).toHaveText([
      /^\d\d?\.\d$/,
      ...Array(3).fill("100.0"),
      "–",
    ]);
    await expect(page.getByText("from layer 2 of tests/bert")).toBeVisible();
    await hub.close();
    await expect(page.getByRole("row", { name: "Exact match" }).getByRole("cell")).toHaveText([
      "0.0%",
      ...Array(3).fill("100.0%"),
      "–",
    ]);
    await expect(page.getByRole("img", { name: /against mBLEU-4/ })).not.toHaveJSProperty(
      "naturalWidth",
      0,
    );
    const { scores, sets } = JSON.parse(await downloaded(page, "Download JSON"));
    expect(scores.mixture.loss).toBeLessThan(0.2 * scores.base.loss);
    expect(sets).toMatchObject([{ name: "hypotheses", size: 2, mbleu4: 0 }]);
    await audit(page, "scores");
  });

  await test.step("a dropped PEFT adapter", async () => {
    await open(page, "Runs");
    await page.getByRole("link", { name: "Run 1" }).click();
    const files = await downloadRun(page);
    await open(page, "Playground");
    const names = ["adapter_config.json", "adapter_model.safetensors"];
    await dropFiles(
      page,
      Object.fromEntries(names.map((name) => [name, files[`lora${curt}/${name}`]])),
    );
    await expect(page.getByLabel("Adapters")).toHaveValue("opened");
    await page.getByText("Settings").click();
    await page.getByLabel("Most tokens").fill("4");
    await ask(page, "Day 3?");
    await expect(answers).toHaveText([/\w/, "No!"]);
  });

  // In the same page, which has already tuned and compiled the kernels.
  await test.step("the Markov sample", async () => {
    await page.goto(`${site}#/datasets`);
    await button(page, "two Markov chains").click();
    await expect(page.getByRole("radio", { name: "Two symbols" })).toBeChecked();
    await fillRecipe(page, { max_steps: 20, per_device_train_batch_size: 8, eval_fraction: 0.01 });
    await trainToEnd(page);
    await open(page, "Hypotheses");
    await expect(page.getByText(/^From 3\d examples/)).toBeVisible();
    await expect(page.getByRole("table", { name: "Learned" })).toHaveCount(2);
    await audit(page, "matrices");
    const cells = (chain) =>
      page.getByRole("table", { name: `True chain ${chain}` }).locator("tbody td");
    await expect(cells("A")).toHaveText(["0.80", "0.20", "0.90", "0.10"]);
    await expect(cells("B")).toHaveText(["0.20", "0.80", "0.25", "0.75"]);
  });
});

test("a run is measured by its own columns, and a result stays with what produced it", async ({
  page,
  site,
}) => {
  // The column called text says the opposite of the one that is trained on.
  const days = Array.from(
    { length: 24 },
    (_, i) => `${i} ${i % 2 ? `ice,${i} sun,+1` : `sun,${i} ice,-1`}`,
  );
  const csv = ["text,body,label", ...days].join("\n");
  const columns = page.getByRole("region", { name: "Columns" });
  const accuracy = page.getByRole("row", { name: "Accuracy" }).getByRole("cell");
  async function chooseText(tab, template) {
    await tab.getByRole("textbox", { name: "Text", exact: true }).fill(template);
    await button(tab, "Use these columns").click();
  }
  async function save(name) {
    const [file] = await Promise.all([page.waitForEvent("download"), button(page, name).click()]);
    return [file.suggestedFilename(), await readFile(await file.path(), "utf8")];
  }
  await page.goto(site);
  await dropFiles(page, tinyLlama({ num_hidden_layers: 1 }).files);
  await dropFiles(page, { "days.csv": csv });
  await expect(page.getByRole("radio", { name: /Classify/ })).toBeChecked();
  await page.goto(`${site}#/data/columns`);
  await chooseText(page, "{body}");
  await expect(columns).toContainText("body → label");
  await link(page, "Train").click();
  const recipe = { r: 4, target_modules: "down_proj", learning_rate: 0.03, eval_steps: 0 };
  await fillRecipe(page, {
    ...recipe,
    max_steps: 16,
    save_steps: 8,
    per_device_train_batch_size: 6,
  });
  await trainToEnd(page);

  await test.step("evaluation", async () => {
    await open(page, "Evaluation");
    await expect(columns).toContainText("body → label (as in training)");
    await dropFiles(page, { "test.csv": csv });
    await button(page, "Change columns").waitFor();
    await expect(columns).toContainText("body → label (as in training)");
    await button(page, "Evaluate").dblclick();
    await expect(accuracy).toHaveText("100.0%");
    const [name, json] = await save("Download JSON");
    expect(name).toBe("Run 1-step-16-test-evaluation.json");
    expect(JSON.parse(json).source).toMatchObject({
      run: "Run 1",
      step: 16,
      data: "test.csv",
      mapping: { text: "{body}" },
    });

    await button(page, "Change columns").click();
    await audit(page, "test-columns");
    await chooseText(page, "{text}");
    await expect(columns).toContainText("text → label (as you chose)");
    await expect(accuracy).toBeHidden();
    await button(page, "Evaluate").click();
    await expect(accuracy).toHaveText("0.0%");
    expect((await save("Download CSV"))[0]).toBe("Run 1-step-16-test-text to label-evaluation.csv");
    await button(page, "Reset").click();
    await expect(accuracy).toHaveText("100.0%");
    await page.getByLabel("Adapters").selectOption("8");
    await expect(accuracy).toBeHidden();
    await page.getByLabel("Adapters").selectOption("16");
  });

  await test.step("another tab changes the data's columns, and the page is reloaded", async () => {
    const other = await page.context().newPage();
    await other.goto(`${site}#/data/columns`);
    await page.getByLabel("Data").selectOption("All of days.csv");
    await chooseText(other, "{text}");
    await expect(other.getByRole("region", { name: "Columns" })).toContainText("text → label");
    await expect(button(other, "Edit")).toBeVisible();
    await other.close();
    await button(page, "Evaluate").click();
    await expect(page.getByRole("alert")).toContainText("days.csv was changed in another tab");
    await page.reload();
    await page.getByLabel("Data").selectOption("All of days.csv");
    await button(page, "Evaluate").click();
    await expect(accuracy).toHaveText("100.0%");
  });

  await test.step("data with other columns is not guessed at", async () => {
    await dropFiles(page, { "odd.csv": csv.replace("text,body,label", "was,is,kind") });
    await expect(columns).toContainText("lacks columns that the run was trained on");
    await button(page, "Evaluate").click();
    await expect(page.getByRole("alert")).toContainText("Choose its columns above.");
    await page.getByLabel("The rows are").selectOption("label");
    await page.getByRole("textbox", { name: "Label", exact: true }).fill("{kind}");
    await chooseText(page, "{is}");
    await expect(page.getByRole("alert")).toBeHidden();
    await button(page, "Evaluate").click();
    await expect(accuracy).toHaveText("100.0%");
  });

  await test.step("labelling", async () => {
    const rows = page.getByRole("table", { name: "First labelled rows" });
    await open(page, "Playground");
    await expect(page.getByLabel("Text column")).toHaveAttribute("placeholder", "{body}");
    await dropFiles(page, { "new.csv": "text,body,price\nthin ice,low sun,-12.50\n" });
    expect(await save("Download CSV")).toEqual([
      "Run 1-step-16-new-body-labelled.csv",
      expect.stringContaining("\r\nthin ice,low sun,-12.50,+1,"),
    ]);
    await audit(page, "labelled");
    await page.getByLabel("Adapters").selectOption("8");
    await expect(rows).toBeHidden();
    await page.getByLabel("Adapters").selectOption("16");
    await expect(rows).toBeVisible();
    await page.getByLabel("Text column").fill("text");
    await expect(rows).toBeHidden();
    await button(page, "Label new.csv again").dblclick();
    await expect(rows.getByRole("cell").nth(3)).toHaveText("-1");

    // The second file fails only once the first has filled several passes.
    await dropFiles(page, { "a.txt": "thin ice\n".repeat(1000), "b.csv": "x,y\n1,2\n" });
    await expect(page.getByText("these are only the first rows")).toBeVisible();
    expect((await save("Download JSONL"))[0]).toMatch(/-labelled-partial\.jsonl$/);
  });
});
