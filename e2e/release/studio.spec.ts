/** Today's built studio, in a browser that holds what each release stored. */
import { readFileSync } from "node:fs";
import { test as base, expect } from "@playwright/test";
import { restoreStorage } from "./browser-storage.ts";
import { Cli } from "./cli.ts";
import { differences } from "./compare.ts";
import { releases } from "./fixtures.ts";
import { Studio, type StudioRecord, type StudioRun } from "./studio.ts";

const test = base.extend<{ studio: Studio }>({
  studio: async ({ page }, use, info) => {
    const site = await new Cli(".", info.outputPath()).listen(["studio"]);
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(error.message));
    await use(new Studio(page, site.url));
    site.close();
    expect(faults).toEqual([]);
  },
});

async function expectDataset(
  studio: Studio,
  { name, examples, cells, pictures = [] }: StudioRecord["datasets"][number],
): Promise<void> {
  const rows = await studio.openDataset(name);
  await expect(studio.page.getByRole("main")).toContainText(`${examples} examples`);
  for (const cell of cells) await expect(rows).toContainText(cell);
  for (const picture of pictures) {
    const shown = rows.getByRole("img", { name: picture }).first();
    await expect(shown).not.toHaveJSProperty("naturalWidth", 0);
  }
}

async function expectRun(studio: Studio, run: StudioRun): Promise<void> {
  await studio.supplyModel(run);
  await studio.openRun(run.name);
  await expect(studio.heading()).toHaveText(run.status);
  await expect(studio.page.getByRole("main")).toContainText(run.dataset);
  expect(differences(run.checkpoints, await studio.checkpoints()), run.name).toEqual([]);
  if (run.end) expect(differences(run.end, await studio.resume(run.name)), run.name).toEqual([]);
}

for (const release of releases()) {
  const { datasets, settings, runs, heldOut, exported, questions } =
    release.read<StudioRecord>("studio.json");

  test(`${release.name}: all that the browser kept is back, and its runs end with the release's losses`, async ({
    studio,
    page,
  }) => {
    await restoreStorage(page, studio.site, release.unzip("browser.zip"));

    await test.step("settings", async () => {
      await studio.go("#/");
      const named: Record<string, string> = {};
      for (const name of Object.keys(settings.named))
        named[name] = await page.locator(`[name="${name}"]`).inputValue();
      expect(differences(settings.named, named)).toEqual([]);
      await expect(page.locator('[aria-invalid="true"]')).toHaveCount(0);
      for (const [label, value] of Object.entries(settings.labelled))
        await expect(page.getByLabel(label)).toHaveValue(value);
    });

    for (const dataset of datasets)
      await test.step(dataset.name, () => expectDataset(studio, dataset));

    await test.step("the held-out examples of the finished run", async () => {
      expect(differences(heldOut.report, await studio.heldOutReport(heldOut.run))).toEqual([]);
      await expect(page.getByRole("columnheader", { name: heldOut.hypothesisName })).toBeVisible();
    });

    // The tiny model's files are gone, so its run also needs the release's cache.
    for (const run of runs) await test.step(run.name, () => expectRun(studio, run));

    if (questions)
      await test.step("questions", async () => {
        await studio.openDataset(questions.dataset);
        const status = await studio.openQuestions();
        await expect(status).toContainText(questions.status);
        expect(differences(questions.pairs, await studio.pairs())).toEqual([]);
        await studio.go("#/");
        await studio.dropModel();
        await studio.openQuestions();
        await studio.button("Resume").click();
        await expect(status).toContainText(/^(\d+) of \1 pieces/);
        expect(differences(questions.pairs, await studio.pairs())).toEqual([]);
      });
  });

  test(`${release.name}: an exported run imports whole, and ends with the release's losses`, async ({
    studio,
  }) => {
    const [run] = runs.filter(({ name }) => name === exported);
    const [dataset] = datasets.filter(({ name }) => name === run.dataset);
    await studio.go("#/runs");
    await studio.heading().waitFor();
    await studio.drop({ "run.chorale.zip": readFileSync(release.path("exported.chorale.zip")) });
    await expect(studio.heading()).toHaveText(run.status);
    await expectDataset(studio, dataset);
    await studio.go("#/");
    await studio.dropModel();
    await expectRun(studio, run);
  });
}
