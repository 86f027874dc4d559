import { describe, expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { bytesFile } from "../../formats/folder.ts";
import { findings, importOf, saidOf } from "../../testing/data-files.ts";
import { pngBytes } from "../../testing/media-files.ts";
import {
  ASK,
  asBytes,
  chat,
  filesOf,
  importFolder,
  linesIn,
  zipOf,
} from "../../testing/media-folders.ts";
import { jsonl, memoryStorage } from "../../testing/memory.ts";
import { importDataset } from "../import.ts";

const [A, B, C] = [1, 2, 3].map((seed) => pngBytes(seed));
const codecs = nodeCodecs;

describe("a faulty file costs only its own rows", () => {
  test("in a table", async () => {
    const faults = {
      "gone.png": /not in the dataset's folder/,
      "cut.png": /cut short/,
      "empty.png": /is empty/,
      "huge.png": /larger than/,
      "twin.png": /could be x\/twin.png or y\/twin.png/,
      "../a.png": /leads out/,
      "x/../../a.png": /leads out/,
      "/a.png": /leads out/,
      "C:\\a.png": /leads out/,
      "file:///a.png": /leads out/,
      "https://example.invalid/a.png": /never fetched; download/,
    };
    const names = ["a.png", ...Object.keys(faults)];
    const files = Object.entries({
      "metadata.jsonl": jsonl(names.map((file_name) => ({ file_name, text: "A dog." }))),
      ...{ "a.png": A, "cut.png": B.subarray(0, 50), "empty.png": "", "huge.png": A },
      ...{ "x/twin.png": B, "y/twin.png": C },
    }).map(([name, content]) => bytesFile(name, asBytes(content)));
    files[4] = { name: "huge.png", size: 1e9, read: async (_, end) => A.subarray(0, end) };
    const dataset = await importDataset(memoryStorage(), files, { codecs });
    expect(await linesIn(dataset)).toEqual([`[a.png]${ASK} > A dog.`]);
    expect(await findings(dataset, "broken")).toEqual(
      Object.values(faults).map(({ source }, at) =>
        expect.stringMatching(`^metadata.jsonl:${at + 2} .*${source}`),
      ),
    );
    expect(await saidOf(dataset)).toContain("have no caption: x/twin.png, y/twin.png.");
  });

  test("beside texts, in a zip", async () => {
    const zip = zipOf({
      ...{ "a.png": A, "a.txt": "A dog.", "b.png": "junk", "b.txt": "\nA cat.", "c.png": C },
      ...{ "d.txt": "A ghost.", "e.png": B, "e.txt": "", "../f.png": A, "../f.txt": "Out." },
    });
    const dataset = await importOf({ "set.zip": zip }, { codecs });
    expect(dataset.manifest.rowCount).toBe(1);
    const said = await saidOf(dataset);
    for (const pattern of [
      /b.txt, line 2: "b.png" cannot be used/,
      /d.txt, line 1: there is no picture/,
      /e.txt, line 1: "caption" is empty/,
      /no caption: c.png\./,
      /lead out of it: ..\/f.png/,
    ])
      expect(said).toMatch(pattern);
  });

  test("and its namesake in another split does not stand in for it", async () => {
    const table = "file_name,text\n1.png,One.\n2.png,Two.\n";
    const files = { "train/1.png": A, "test/1.png": B, "test/2.png": C };
    for (const [train, held] of [
      ["train/metadata.csv", "test/metadata.csv"],
      ["train.csv", "test.csv"],
    ]) {
      const dataset = await importFolder({ ...files, [train]: table, [held]: table });
      expect((await filesOf(dataset.rows())).map(({ name }) => name)).toEqual(Object.keys(files));
      expect(dataset.manifest.sources.map(({ split }) => split)).toEqual(["train", "test"]);
    }
  });

  test("but with no file at all, the error says what to give", async () => {
    await expect(
      importOf({ "a.csv": "image,caption\na.png,A dog.\n" }, { codecs }),
    ).rejects.toThrow(/"a.png" cannot be used.*give the folder/);
    const empty = { "a.csv": "image,caption\n", "b.zip": zipOf({ "b.png": B }) };
    await expect(importOf(empty, { codecs })).rejects.toThrow(/a.csv has no rows.*no captions/);
    const astray = { "a.csv": "image,caption\na.png,A dog.\n", "b.zip": zipOf({ "b.png": B }) };
    await expect(importOf(astray, { codecs })).rejects.toThrow('"a.png" cannot be used');
    const bare = jsonl([{ ...chat({ type: "image" }, { type: "image" }), images: ["a.png"] }]);
    await expect(importFolder({ "a.png": A, "a.jsonl": bare })).rejects.toThrow(/more places/);
  });
});
