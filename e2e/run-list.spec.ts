import { expect } from "@playwright/test";
import { button, figure, test } from "./fixtures.ts";
import { holdAfter, release } from "./hold.ts";
import { audit, downloaded, heading, link, outcomeOf, setUpTinyRun } from "./runs.ts";
import { downloadRun, dropFiles, fillRecipe, metricsOf, trainToEnd } from "./studio-driver.ts";

const NAME = "<img src=x onerror=alert(1)>";

test("a sweep is queued, compared, continued, exported and freed, and every view is accessible", async ({
  page,
  site,
}) => {
  page.on("dialog", (dialog) => dialog.accept());
  await page.goto(`${site}#/runs`);
  await expect(page.getByText("No runs yet")).toBeVisible();
  await audit(page, "no-runs");
  await link(page, "Train one").click();
  await audit(page, "welcome");
  await setUpTinyRun(page, site, { max_steps: 12, wta_training_mode: "annealed-wta" });

  await test.step("presets and recipes", async () => {
    await page.getByText("Recipe and command line").click();
    const recipe = await downloaded(page, "Save the recipe");
    await page.getByRole("radio", { name: "Low memory" }).check();
    await expect(page.locator("pre")).toContainText(
      /^chorale train --model 'dropped files' --data days.jsonl .*--optim adamw_8bit/,
    );
    for (const buffer of [Buffer.from('{"learning_rat": 1}'), recipe]) {
      const [chooser] = await Promise.all([
        page.waitForEvent("filechooser"),
        button(page, "Load a recipe").click(),
      ]);
      await chooser.setFiles({ name: "recipe.json", mimeType: "application/json", buffer });
      await expect(page.getByText('Did you mean "learning_rate"')).toBeVisible({
        visible: buffer !== recipe,
      });
    }
    await expect(page.locator("pre")).toContainText("--max_steps 12");
    await page.getByText("Try several values").click();
    await page.getByLabel("Values, one run for each").fill("0.01, 0.03");
    await expect(page.getByText(/12 steps .* under a minute/)).toBeVisible();
    await audit(page, "setup");
  });

  await test.step("the queue, and the comparison by keyboard", async () => {
    await button(page, "Start 2 runs").click();
    await expect(page.getByRole("listitem")).toContainText([
      /Run 2, learning_rate 0.03.*Finished/,
      /Finished/,
    ]);
    await audit(page, "runs");
    await page.getByRole("checkbox").first().press("Space");
    for (const key of ["Tab", "Tab", "Tab", "Tab", "Space", ...Array(5).fill("Shift+Tab"), "Enter"])
      await page.keyboard.press(key);
    await expect(
      page.getByRole("region", { name: "Settings that differ" }).getByRole("rowheader"),
    ).toHaveText(["learning_rate", "Lowest held-out loss"]);
    await expect(page.getByRole("figure", { name: "Training loss" })).toContainText(/Run 1.*Run 2/);
    await audit(page, "compare");
    await page.goBack();
    await expect(heading(page, "Runs")).toBeVisible();
  });

  await test.step("one run", async () => {
    await link(page, "Run 1, learning_rate 0.01").click();
    await button(page, "Rename").click();
    await page.getByLabel("Name").fill(NAME);
    await page.keyboard.press("Enter");
    await page.getByLabel("more steps").fill("3");
    await button(page, "Continue").click();
    await expect(figure(page, "Step")).toHaveText("15 of 15");
    await expect(heading(page, "Finished")).toBeVisible();
    await audit(page, "run");
    const picture = () =>
      page
        .getByRole("figure", { name: "Gradient norm" })
        .locator("canvas")
        .evaluate((canvas) => canvas.toDataURL());
    for (const change of [
      () => page.getByLabel("Smoothing").press("End"),
      () => page.getByLabel("Log scale").check(),
      () => button(page, "Zoom in").click(),
    ]) {
      const before = await picture();
      await change();
      await expect.poll(picture).not.toBe(before);
    }
    await expect(page.getByRole("figure", { name: "Temperature" })).toBeVisible();
  });

  const outcome = await outcomeOf(page);
  const archive = await downloaded(page, "Export the run");
  for (const [view, ready] of [
    ["data", page.getByText("max_length").first()],
    ["datasets", page.getByText("Your datasets")],
    ["playground", page.getByLabel("Message")],
    ["hypotheses", figure(page, "Share of examples").first()],
    ["evaluation", button(page, "Evaluate")],
    ["benchmark", button(page, "Measure")],
    ["storage", button(page, `Delete ${NAME}`)],
  ]) {
    await page.goto(`${site}#/${view}`);
    await expect(ready).toBeVisible();
    await audit(page, view);
  }

  await test.step("everything is freed, and the run comes back from its file", async () => {
    await expect(page.getByRole("listitem")).toContainText([
      /dropped files\d+ kB/,
      /days.jsonl/,
      /Run|img/,
      /Run|img/,
    ]);
    for (let left = 3; left >= 0; left--) {
      await button(page, "Delete").first().click();
      await expect(page.getByRole("listitem")).toHaveCount(left);
    }
    await link(page, "Runs").click();
    await expect(page.getByText("No runs yet")).toBeVisible();
    await dropFiles(page, { "broken.zip": archive.subarray(0, 999) });
    await expect(page.getByRole("alert")).toContainText("not a sound zip file");
    await dropFiles(page, { "mine.chorale.zip": archive });
    await expect(page.getByText(NAME)).toBeVisible();
    expect(await outcomeOf(page)).toEqual(outcome);
    await link(page, "Train").click();
    await expect(heading(page, "Finished")).toBeHidden();
    await expect(page.getByText("days.jsonl")).toBeVisible();
  });
});

test("runs with different numbers of hypotheses are ranked by one measure, with its step", async ({
  page,
  site,
}) => {
  await setUpTinyRun(page, site, { max_steps: 6, eval_steps: 0 });
  await trainToEnd(page);
  const last = metricsOf(await downloadRun(page)).at(-1);
  const mixture = `${last.eval_mixture_loss.toFixed(3)} at step 6`;
  expect(last.eval_loss.toFixed(3)).not.toBe(last.eval_mixture_loss.toFixed(3));
  await audit(page, "finished");

  await button(page, "New run").click();
  await fillRecipe(page, { num_hyps: 1 });
  await holdAfter(page, 2);
  await button(page, /^Start$/).click();
  await expect(figure(page, "Step")).toHaveText("2 of 6");
  await button(page, "Stop").click();
  await release(page);
  await expect(heading(page, "Stopped")).toBeVisible();
  await page.reload();
  await expect(figure(page, "Held-out loss")).toHaveText(/^– \d\.\d+ before training$/);
  await audit(page, "stopped");

  await link(page, "Runs").click();
  await expect(page.getByRole("listitem")).toContainText([
    /Stopped/,
    `Best held-out loss ${mixture}`,
  ]);
  await audit(page, "ranked");
  for (const name of ["Run 1", "Run 2"]) await page.getByLabel(`Compare ${name}`).check();
  await button(page, "Compare 2 runs").click();
  await expect(
    page.getByRole("row", { name: "Lowest held-out loss" }).getByRole("cell"),
  ).toHaveText([mixture, "–"]);
  await expect(page.getByRole("figure", { name: "best of 2" })).not.toContainText("Run 2");
  await audit(page, "compare-hypotheses");
});
