import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { jsonl } from "../src/testing/memory.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { choraleProcess, runChorale, writeTinyModel } from "./cli.ts";
import { button, figure, test } from "./fixtures.ts";
import { audit, downloaded, link } from "./runs.ts";
import { downloadRun, dropFiles, fillRecipe, metricsOf, trainToEnd } from "./studio-driver.ts";

const HOT = "=<b>hot</b>";
const DAYS = Array.from({ length: 24 }, (_, i) => `${i} ${i % 2 ? `sun,${HOT}` : "ice,cold"}`);
const LABELLED = ["text,label", ...DAYS].join("\n");
const SKIES = DAYS.map((_, i) => ({
  text: `${i} ${i % 2 ? "hot" : "icy"}`,
  labels: i % 2 ? ["warm", "dry"] : ["cold"],
}));
const MARKED = DAYS.map((_, i) => ({
  prompt: `Q${i >> 1}:`,
  completion: i % 2 ? "yes" : "no",
  label: i % 2 === 1,
}));
const SMALL = { r: 4, target_modules: "down_proj", learning_rate: 0.03, eval_steps: 0 };

test("each shape of data brings its task, which trains and can be tried", async ({
  page,
  site,
}) => {
  const task = (name) => page.getByRole("radio", { name });
  const chart = (name) => page.getByRole("figure", { name, exact: true });
  await page.goto(site);
  await dropFiles(page, tinyLlama({ num_hidden_layers: 1 }).files);

  await test.step("preferences", async () => {
    await page.getByText("More ways to begin").click();
    await button(page, "preferences").click();
    await expect(task(/Learn preferences/)).toBeChecked();
    await expect(page.getByText("so this task trains one adapter")).toBeVisible();
    await expect(page.getByRole("radio", { name: "2", exact: true })).toBeDisabled();
    await fillRecipe(page, { ...SMALL, max_steps: 4, per_device_train_batch_size: 2 });
    await trainToEnd(page);
    await expect(figure(page, "Held-out accuracy")).toHaveText("100% from 0%");
    await expect(chart("Reward margin")).toBeVisible();
    await expect(chart("Reward accuracy")).toBeVisible();
  });

  await test.step("rewards", async () => {
    await page.goto(`${site}#/datasets`);
    await button(page, "rewards").click();
    await expect(task(/Learn from rewards/)).toBeChecked();
    await page.getByRole("textbox", { name: "Pattern" }).fill("(");
    await expect(page.getByText(/reward_pattern cannot be used/)).toBeVisible();
    await page.getByRole("textbox", { name: "Pattern" }).fill("^[a-z]");
    await page.getByLabel("Weight of Regular expression").fill("3");
    await page.getByRole("checkbox", { name: "Length" }).uncheck();
    await page.getByRole("checkbox", { name: "Valid JSON" }).check();
    await fillRecipe(page, { max_steps: 2, num_generations: 3, max_completion_length: 4 });
    await audit(page, "rewards");
    await trainToEnd(page);
    const { samples, reward, reward_regex, reward_json } = metricsOf(
      await downloadRun(page),
    ).findLast((line) => line.samples);
    expect(reward).toBeCloseTo(3 * reward_regex + reward_json);
    const rewards = samples.answers
      .map((each) => each.reward.toFixed(2))
      .sort()
      .reverse();
    await expect(
      page.getByRole("region", { name: "Sampled answers" }).getByRole("rowheader"),
    ).toHaveText(rewards);
    await audit(page, "tries");
    await link(page, "Evaluation").click();
    await button(page, "Evaluate").click();
    await expect(page.getByRole("row", { name: "Reward" }).getByRole("cell")).toHaveText([
      /^\d/,
      /^\d/,
    ]);
  });

  await test.step("labels", async () => {
    await link(page, "Train").click();
    await dropFiles(page, { "days.csv": LABELLED });
    await expect(task(/Classify/)).toBeChecked();
    await expect(page.getByRole("radio", { name: /all-MiniLM/ })).toBeVisible();
    await fillRecipe(page, { max_steps: 16, per_device_train_batch_size: 6, use_dora: true });
    await trainToEnd(page);
    const config = JSON.parse(Buffer.from((await downloadRun(page))["lora0/config.json"]));
    expect(config.id2label).toEqual({ 0: HOT, 1: "cold" });

    await link(page, "Try a text, or label a file").click();
    await page.getByLabel("Text to classify").fill("much sun");
    await button(page, "Classify").click();
    await expect(
      page.getByRole("table", { name: "Likeliest labels" }).getByRole("rowheader"),
    ).toHaveText([HOT, "cold"]);
    await dropFiles(page, { "new.csv": "id,text\n007,thin ice\n8,low sun\n" });
    const csv = String(await downloaded(page, "Download CSV"));
    expect(csv).toMatch(
      /id,text,predicted_label,probability\r\n007,thin ice,cold,.*\r\n8,low sun,"'=<b>hot/,
    );
    await audit(page, "classifier");

    await link(page, "Evaluation").click();
    await page.getByLabel("Data").selectOption("All of days.csv");
    await button(page, "Evaluate").click();
    await expect(page.getByRole("row", { name: "Macro-F1" }).getByRole("cell")).toHaveText(
      "100.0%",
    );
    await expect(page.locator(".confusion tbody td")).toHaveText(["12", "", "", "12"]);
    await expect(page.getByRole("columnheader", { name: "Classifier" })).toBeVisible();
    await audit(page, "confusion");
  });

  await test.step("several labels", async () => {
    await link(page, "Train").click();
    await dropFiles(page, { "skies.jsonl": jsonl(SKIES) });
    await expect(page.getByRole("region", { name: "Data", exact: true })).toContainText("skies");
    await fillRecipe(page, { max_steps: 16, per_device_train_batch_size: 4, use_dora: false });
    await trainToEnd(page);
    await expect(figure(page, "Held-out accuracy")).toContainText("100%");
    await link(page, "Try a text, or label a file").click();
    await page.getByLabel("Text to classify").fill("1 hot");
    await button(page, "Classify").click();
    await expect(page.getByRole("rowheader", { name: "✓" })).toHaveText([/dry|warm/, /dry|warm/]);
    await link(page, "Evaluation").click();
    await button(page, "Evaluate").click();
    await expect(page.getByRole("row", { name: "Micro-F1" }).getByRole("cell")).toHaveText(
      "100.0%",
    );
    await audit(page, "each-label");
  });

  await test.step("good and bad answers", async () => {
    await link(page, "Train").click();
    await expect(task(/good and bad/)).toBeHidden();
    await dropFiles(page, { "marked.jsonl": jsonl(MARKED) });
    await expect(task(/good and bad/)).toBeChecked();
    const half = MARKED.length / 2;
    await expect(page.getByText(`${2 * half} examples (${half} good, ${half} bad)`)).toBeVisible();
    await button(page, "More tasks").click();
    await expect(task(/ORPO/)).toBeVisible();
    await fillRecipe(page, { max_steps: 2, undesirable_weight: 1.2 });
    await audit(page, "kto");
    await trainToEnd(page);
    await expect(chart("Held-out reward margin")).toBeVisible();
    await link(page, "Evaluation").click();
    await button(page, "Evaluate").click();
    // The base has no reward, and the good answers are now ahead of the bad.
    await expect(page.getByRole("row", { name: "Reward margin" }).getByRole("cell")).toHaveText([
      "–",
      /^\d\.\d*[1-9]/,
    ]);
  });
});

test("the CLI trains a classifier by the data's shape, and labels a file", async () => {
  const path = (name) => test.info().outputPath(name);
  const chorale = (words) => runChorale(words.split(" "));
  writeTinyModel();
  writeFileSync(path("days.csv"), LABELLED);
  writeFileSync(
    path("recipe.json"),
    JSON.stringify({ ...SMALL, target_modules: ["down_proj"], max_steps: 12 }),
  );
  const trained = await chorale(
    "train --model tiny --data days.csv --recipe recipe.json --out run",
  );
  expect(trained.stderr).toContain("suggest the task classification");
  expect(trained.lines).toMatchObject([{ eval_accuracy: 1 }]);

  writeFileSync(path("new.txt"), "thin ice\nlow sun\n");
  await chorale("classify --model tiny --adapters run --data new.txt --out new.jsonl");
  const rows = readFileSync(path("new.jsonl"), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(rows).toMatchObject([
    { text: "thin ice", predicted_label: "cold" },
    { predicted_label: HOT },
  ]);

  for (const [words, message] of [
    ["generate --model tiny --adapters run --prompt a", "label texts and write none"],
    ["export run --format gguf --out out", "Export it as peft or merged"],
    [
      "train --model tiny --data days.csv --task dpo --num_hyps 2 --out other",
      "trains one hypothesis",
    ],
  ]) {
    expect(await chorale(words)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
});

test("the CLI measures and labels by the run's columns, and keeps the rows that it has done", async () => {
  const path = (name) => test.info().outputPath(name);
  const chorale = (words) => runChorale(`${words} --model tiny`.split(" "));
  writeTinyModel();
  const days = DAYS.map((day, i) => `${i} ${i % 2 ? "ice" : "sun"},${day}`);
  writeFileSync(path("days.csv"), ["text,body,label", ...days].join("\n"));
  const recipe = "--r 4 --target_modules down_proj --learning_rate 0.03 --max_steps 12";
  await chorale(`train --data days.csv --text body --label label ${recipe} --out run`);

  expect(await chorale("eval --adapters run --data days.csv")).toMatchObject({
    lines: [{ eval_accuracy: 1 }],
    stderr: expect.stringContaining("Columns: body → label (as in training)."),
  });
  const other = await chorale("eval --adapters run --data days.csv --text text");
  expect(other.lines).toMatchObject([{ eval_accuracy: 0 }]);

  // The second file fails only once the first has filled several passes.
  const many = Array(40).fill(days).flat();
  writeFileSync(path("many.csv"), ["text,body,label", ...many].join("\n"));
  writeFileSync(path("odd.csv"), "from,note\nAnn Lee,thin ice\n");
  const failed = await chorale("classify --adapters run --data many.csv odd.csv --out out.csv");
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining("with --text") });
  const [, ...kept] = readFileSync(path("out.partial.csv"), "utf8").trim().split("\r\n");
  expect(failed.stderr).toContain(`Rows done: ${kept.length}, kept in out.partial.csv.`);
  expect(kept.slice(0, 2)).toEqual([
    expect.stringContaining("cold,cold,"),
    expect.stringMatching(/hot.*hot/),
  ]);

  // Far more rows than can be labelled between the first and the signal.
  writeFileSync(path("endless.txt"), "thin ice\n".repeat(2_000_000));
  const words = "classify --model tiny --adapters run --data endless.txt --out out.jsonl";
  const { args, options } = choraleProcess(words.split(" "));
  const child = spawn(process.execPath, args, { ...options, stdio: "ignore" });
  const partial = () => readFileSync(path("out.partial.jsonl"), "utf8");
  await expect.poll(() => existsSync(path("out.partial.jsonl")) && partial() !== "").toBe(true);
  child.kill("SIGINT");
  expect(await once(child, "exit")).toEqual([130, null]);
  expect(
    new Set(
      partial()
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line).predicted_label),
    ),
  ).toEqual(new Set(["cold"]));
  expect(["out.csv", "out.jsonl"].filter((name) => existsSync(path(name)))).toEqual([]);
});
