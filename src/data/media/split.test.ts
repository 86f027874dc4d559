import { describe, expect, test } from "vitest";
import { pngBytes } from "../../testing/media-files.ts";
import { filesOf, importFolder } from "../../testing/media-folders.ts";
import { jsonl } from "../../testing/memory.ts";
import { splitDataset } from "../split.ts";

const [A, B, C] = [1, 2, 3].map((seed) => pngBytes(seed));

describe("the split", () => {
  const pictures = Array.from({ length: 12 }, (_, n) => [`${n}.png`, pngBytes(n % 10)]);

  test("keeps together a file's rows, its copies, and the files that share an example", async () => {
    const rows = pictures.flatMap(([name], n) =>
      ["Who?", "Where?"].map((question) => ({ images: [name], question, answer: `${n}` })),
    );
    rows.push({ images: ["4.png", "5.png"], question: "Alike?", answer: "No." });
    rows.push({ images: ["6.png", "5.png"], question: "Alike?", answer: "No." });
    const dataset = await importFolder({ ...Object.fromEntries(pictures), "a.jsonl": jsonl(rows) });
    expect(dataset.manifest).toMatchObject({ media: { image: 10 }, counts: { duplicate: 0 } });
    for (let seed = 0; seed < 8; seed++) {
      const { training, heldOut } = await splitDataset(dataset, 0.4, seed);
      const trained = (await filesOf(training.rows())).map(({ id }) => id);
      expect(heldOut.count).toBeGreaterThan(5);
      expect((await filesOf(heldOut.rows())).filter(({ id }) => trained.includes(id))).toEqual([]);
    }
  });

  test("warns if the given splits share a file", async () => {
    const dataset = await importFolder({
      ...{ "train/cat/1.png": A, "train/dog/1.png": B, "test/cat/1.png": C, "test/cat/2.png": B },
    });
    const { heldOut, warnings } = await splitDataset(dataset, null, 0);
    expect([heldOut.count, warnings]).toEqual([1, [expect.stringContaining("pictures are also")]]);
  });
});
