import { describe, expect, test } from "vitest";
import { pngBytes } from "../../testing/media-files.ts";
import { ASK, filesOf, importFolder, linesIn } from "../../testing/media-folders.ts";
import { memoryStorage } from "../../testing/memory.ts";
import { Dataset } from "../dataset.ts";
import { remapDataset } from "../import.ts";
import { choiceOf } from "../shapes/layout-choice.ts";

const [A, B] = [1, 2].map((seed) => pngBytes(seed));

describe("a stored dataset", () => {
  const files = { "a.png": A, "a.csv": "image,question,answer,note\na.png,Who?,A dog.,Wet.\n" };

  test("is remapped without its files, and takes its pictures along when it is removed", async () => {
    const { storage, manifest } = await importFolder(files);
    let dataset = await Dataset.open(storage, manifest.id);
    for (const [mapping, line] of [
      [{ completion: ["note"] }, "[a.png]Who? > Wet."],
      [{ prompt: "Say more." }, "[a.png]Say more. > A dog."],
      [{ image: "" }, "Who? > A dog."],
      [{ image: "image", completion: ["note"] }, `[a.png]${ASK} > Wet.`],
    ]) {
      dataset = await remapDataset(dataset, { mapping });
      dataset = await remapDataset(dataset, choiceOf(dataset.manifest.layout));
      expect(await linesIn(dataset)).toEqual([line]);
      expect(!!dataset.manifest.media).toBe(line.startsWith("["));
    }
    expect(await (await filesOf(dataset.rows()))[0].read()).toEqual(A);
    await Dataset.remove(storage, manifest.id);
    expect(storage.entries.size).toBe(0);
  });

  test("has another identity if a picture changes", async () => {
    const [one, other] = await Promise.all([
      importFolder(files),
      importFolder({ ...files, "a.png": B }),
    ]);
    expect(one.identity).not.toBe(other.identity);
  });

  test("is not left half made by a full disk", async () => {
    const storage = memoryStorage();
    let room = 4;
    const set = async (key, bytes) =>
      room-- === 0 ? Promise.reject(new Error("Full.")) : storage.set(key, bytes);
    const many = Array.from({ length: 12 }, (_, n) => [`class${n % 2}/${n}.png`, pngBytes(n)]);
    await expect(importFolder(Object.fromEntries(many), {}, { ...storage, set })).rejects.toThrow(
      "Full.",
    );
    expect(storage.entries.size).toBe(0);
  });
});
