import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { findings } from "../testing/data-files.ts";
import { pngBytes } from "../testing/media-files.ts";
import { linesIn } from "../testing/media-folders.ts";
import { openDataset } from "./open-dataset.ts";

const top = mkdtempSync(join(tmpdir(), "chorale-test-"));
afterAll(() => rmSync(top, { recursive: true }));
mkdirSync(join(top, "set/images"), { recursive: true });
writeFileSync(join(top, "outside.png"), pngBytes(1));
writeFileSync(join(top, "set/images/a.png"), pngBytes(2));
symlinkSync("a.png", join(top, "set/images/inner.png"));
symlinkSync("../../outside.png", join(top, "set/images/outer.png"));
const names = ["a.png", "inner.png", "outer.png", "../outside.png"];
writeFileSync(
  join(top, "set/captions.csv"),
  ["image,caption", ...names.map((name) => `${name},Of ${name}`)].join("\n"),
);

test.each(["set", "set/captions.csv"])(
  "%s finds its files, and none outside its folder",
  async (place) => {
    const dataset = await openDataset([join(top, place)], {});
    expect(await linesIn(dataset)).toEqual([
      "[images/a.png]Describe this image. > Of a.png",
      "[images/inner.png]Describe this image. > Of inner.png",
    ]);
    expect(await findings(dataset, "broken")).toEqual([
      expect.stringMatching(/^captions.csv:4 .*a link that leads out/),
      expect.stringMatching(/^captions.csv:5 .*leads out/),
    ]);
  },
);
