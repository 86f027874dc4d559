/** Today's built CLI against what each release stored and offered. These need no browser. */
import { expect, test } from "@playwright/test";
import { ask, Cli, type Interface, type StoppedRun } from "./cli.ts";
import { differences, missing } from "./compare.ts";
import { jsonLines, releases, writeFolder } from "./fixtures.ts";

for (const release of releases()) {
  function cliWithRuns(): Cli {
    const cli = new Cli(".", test.info().outputPath());
    writeFolder(cli.folder, release.unzip("runs.zip"));
    return cli;
  }

  test.describe(release.name, () => {
    const runs = release.read<StoppedRun[]>("runs.json");
    const { commands, calls, serve } = release.read<Interface>("interface.json");

    for (const run of runs) {
      test(`the stopped run "${run.name}" opens, and ends with the release's losses`, async () => {
        const cli = cliWithRuns();
        for (const { args, stdout } of run.opened)
          expect(differences(stdout, jsonLines(await cli.run(args))), args[0]).toEqual([]);
        expect(differences(run.end, await cli.resume(run, run.recipeFlags))).toEqual([]);
      });
    }

    test("a stopped run needs none of its recipe's flags to end so", async () => {
      expect(differences(runs[0].end, await cliWithRuns().resume(runs[0]))).toEqual([]);
    });

    test("every command has its arguments and flags", async () => {
      const cli = cliWithRuns();
      for (const [command, flags] of Object.entries(commands))
        expect.soft(missing(flags, await cli.flagsOf(command)), command).toEqual([]);
    });

    for (const [group, own] of Object.entries(calls)) {
      test(`${group}: the same calls give the same fields`, async () => {
        const cli = cliWithRuns();
        for (const call of own)
          expect
            .soft(missing(call.offers, await cli.offers(call)), call.args.join(" "))
            .toEqual([]);
      });
    }

    test("serve has its routes and their fields", async () => {
      const server = await cliWithRuns().listen(serve.args);
      try {
        for (const { offers, ...request } of serve.requests) {
          const lost = missing(offers, await ask(server.url, request));
          expect.soft(lost, JSON.stringify(request)).toEqual([]);
        }
      } finally {
        server.close();
      }
    });
  });
}
