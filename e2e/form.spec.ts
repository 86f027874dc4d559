/** The form keeps and loses nothing unseen, and its command is the same run. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect } from "@playwright/test";
import { choraleProcess, writeTinyModel } from "./cli.ts";
import { button, chats, test } from "./fixtures.ts";
import { audit, downloaded, heading, link, outcomeOf, setUpTinyRun } from "./runs.ts";
import { downloadRun, dropFiles, dropFolder, fillRecipe, trainToEnd } from "./studio-driver.ts";

const command = (page) => page.locator("pre.command");
const path = (...names) => test.info().outputPath(...names);

test("a sample's settings go with it, and a preset changes only its own", async ({
  page,
  site,
}) => {
  await page.goto(site);
  await page.getByText("More ways to begin").click();
  await button(page, "rewards").click();
  await expect(page.getByText(/^Set: learning_rate 0.005/)).toBeVisible();
  await page.reload();
  await fillRecipe(page, { seed: "x" });
  await page.getByRole("radio", { name: "Quick look" }).check();
  await expect(page.getByRole("radio", { name: "Learn from rewards" })).toBeChecked();
  await fillRecipe(page, { seed: 7 });
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await page.getByRole("radio", { name: "Balanced" }).check();
  await expect(command(page)).toHaveText(
    "chorale train --model starter --data days.jsonl --seed 7 --out run",
  );
  await expect(page.getByText("Also set: seed 7")).toBeVisible();
});

test("a sweep refuses a decimal comma, stays in sight, and is used once", async ({
  page,
  site,
}) => {
  const values = page.getByLabel("Values, one run for each");
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
  await fillRecipe(page, { max_steps: 1, num_hyps: 1, eval_fraction: 0 });
  await page.getByText("Try several values").click();
  await values.fill("0,001");
  await expect(page.getByText('"0,001" could be one number or several')).toBeVisible();
  await expect(button(page, /^Start$/)).toBeDisabled();
  await values.fill("0.001, 0.002");
  await page.reload();
  await expect(values).toBeVisible();
  await page.getByText("Recipe and command line").click();
  await expect(command(page)).toContainText(/rate 0.001 .* run-1\s.*rate 0.002 .* run-2/);
  await audit(page, "sweep");
  await button(page, "Start 2 runs").dblclick();
  await expect(page.getByRole("listitem")).toHaveText([/Finished/, /Finished/]);
  await page.goto(`${site}#/`);
  await expect(button(page, /^Start$/)).toBeEnabled();
});

test("starting adapters outlast a reload, are recorded, and come with Duplicate", async ({
  page,
  site,
}) => {
  await setUpTinyRun(page, site, { max_steps: 2 });
  await button(page, /^Start$/).click();
  const afresh = await outcomeOf(page);
  await button(page, "Train these weights on other data").click();
  await expect(page.getByText("Starting from Run 1, step 2")).toBeVisible();
  await page.reload();
  await expect(page.getByText("Starting from Run 1, step 2")).toBeVisible();
  writeTinyModel();
  await dropFolder(page, path("tiny"));
  await button(page, /^Start$/).click();
  const onward = await outcomeOf(page);
  expect(onward).not.toEqual(afresh);

  await button(page, "New run").click();
  await button(page, "Start afresh").click();
  await page.goBack();
  await page.reload();
  await expect(page.getByText("started from Run 1, step 2")).toBeVisible();
  await expect(command(page)).toContainText("--adapters 'Run 1, step 2'");
  await button(page, "Duplicate with changes").dblclick();
  await expect(page.getByText("Starting from Run 1, step 2")).toBeVisible();
  await button(page, /^Start$/).click();
  await expect(page.getByText("Run 3", { exact: true })).toBeVisible();
  expect(await outcomeOf(page)).toEqual(onward);
});

test("the command trains the same weights, from pasted text and from a folder with a comma", async ({
  page,
  site,
}) => {
  const weights = "lora0/adapter_model.safetensors";
  async function expectSameRun(out) {
    const shown = await command(page).textContent();
    await trainToEnd(page);
    const { args, options } = choraleProcess([]);
    const script = `chorale() { "${process.execPath}" "${args[0]}" "$@"; }; ${shown} && mv run ${out}`;
    execFileSync("sh", ["-c", script], { ...options, stdio: "pipe" });
    expect(readFileSync(path(out, weights)).equals((await downloadRun(page))[weights])).toBe(true);
  }
  writeTinyModel();
  await page.goto(site);
  await page.getByText("More ways to begin").click();
  await button(page, "Paste text").click();
  await page.getByLabel("Text to add").fill(chats(6).join("\n"));
  await button(page, /^Add$/).click();
  await fillRecipe(page, { max_steps: 2, num_hyps: 1, r: 2 });
  await page.reload();
  await page.getByText("Recipe and command line").click();
  await dropFolder(page, path("tiny"));
  await expect(page.getByText("Run it in a folder that has “tiny”, “pasted.txt”.")).toBeVisible();
  writeFileSync(path("pasted.txt"), await downloaded(page, "Save the data"));
  await expectSameRun("first");

  mkdirSync(path("days, cold"));
  writeFileSync(path("days, cold", "days.jsonl"), chats(9).join("\n"));
  await button(page, "New run").click();
  await dropFolder(page, path("days, cold"));
  await expect(command(page)).toContainText("--data 'days, cold'");
  await expectSameRun("second");
});

test("a notice that appears above the visible page comes into sight", async ({ page, site }) => {
  await page.setViewportSize({ width: 900, height: 400 });
  await setUpTinyRun(page, site, { max_steps: 1 });
  const scrollDown = () => link(page, "Storage").scrollIntoViewIfNeeded();
  await scrollDown();
  await dropFiles(page, { "empty.jsonl": "" });
  await expect(page.getByRole("alert")).toBeInViewport();
  await scrollDown();
  await dropFiles(page, { "none.jsonl": "" });
  await expect(page.getByText("none.jsonl is empty")).toBeInViewport();

  await scrollDown();
  await dropFiles(page, { "torn.jsonl": [...chats(8), "{"].join("\n") });
  await button(page, "New warning").click();
  await expect(page.getByText("1 row left out.")).toBeInViewport();
  await expect(button(page, "New warning")).toBeHidden();

  await button(page, /^Start$/).click();
  await expect(heading(page, "Finished")).toBeVisible();
  await downloaded(page, "Export the run");
  await expect(page.getByText("The file holds the run's checkpoints")).toBeInViewport();
  await expect(heading(page, "Finished")).not.toBeInViewport();
});
