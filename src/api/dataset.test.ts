import { expect, test, vi } from "vitest";
import { memoryStorage } from "../storage/memory.ts";
import { wavBytes } from "../testing/media-files.ts";
import { linesIn } from "../testing/media-folders.ts";
import { openDataset, rowsOf } from "./dataset.ts";

// Node has no IndexedDB.
vi.mock("./storage.ts", () => ({
  storageForRows: async () => ({ storage: memoryStorage(), async dispose() {} }),
}));

test("sounds come as files beside their captions, or as blobs in rows", async () => {
  const sound = new File([wavBytes()], "clips/a.wav");
  const table = new File(["file_name,caption\nclips/a.wav,A hum.\n"], "metadata.csv");
  for (const source of [[table, sound], [{ audio: new Blob([sound]), caption: "A hum." }]]) {
    const dataset = await openDataset(source);
    expect(await linesIn(rowsOf(dataset))).toEqual([
      expect.stringMatching(/^\[.+\]Describe this sound. > A hum.$/),
    ]);
    expect(dataset.warnings).toEqual([]);
    await dataset.dispose();
  }
});
