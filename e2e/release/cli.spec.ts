/** Today's built CLI against what each release stored. These need no browser. */
import { expect, test } from "@playwright/test";
import { Cli, type StoppedQuestions, type StoppedRun } from "./cli.ts";
import { differences } from "./compare.ts";
import { jsonLines, releases, writeFolder } from "./fixtures.ts";

for (const release of releases()) {
  function cliWithRuns(): Cli {
    const cli = new Cli(".", test.info().outputPath());
    writeFolder(cli.folder, release.unzip("runs.zip"));
    return cli;
  }

  test.describe(release.name, () => {
    const runs = release.read<StoppedRun[]>("runs.json");

    for (const run of runs) {
      test(`the stopped run "${run.name}" opens, and ends with the release's losses`, async () => {
        const cli = cliWithRuns();
        for (const { args, stdout } of run.opened)
          expect(differences(stdout, jsonLines(await cli.run(args))), args[0]).toEqual([]);
        expect(differences(run.end, await cli.resume(run))).toEqual([]);
      });
    }

    test("a stopped run also ends so when its recipe's flags are given again", async () => {
      const [run] = runs;
      expect(differences(run.end, await cliWithRuns().resume(run, run.recipeFlags))).toEqual([]);
    });

    // Version 1 wrote no questions.
    if (release.name === "version-1") return;
    test("stopped questions go on from their piece", async () => {
      const { args, end } = release.read<StoppedQuestions>("questions.json");
      expect(differences(end, jsonLines(await cliWithRuns().run(args)))).toEqual([]);
    });
  });
}
