import { afterAll, expect, test } from "vitest";
import { nodeCodecs } from "../../cli/codecs.ts";
import { textBytes } from "../../formats/folder.ts";
import { examplesIn, exchange, parquet } from "../../testing/data-files.ts";
import { startHubServer } from "../../testing/hub-server.ts";
import { pngBytes } from "../../testing/media-files.ts";
import { linesIn } from "../../testing/media-folders.ts";
import { memoryStorage } from "../../testing/memory.ts";
import { importDataset } from "../import.ts";
import { gatherFromHub } from "./hub.ts";
import { pickFiles } from "./pick-files.ts";

const table = (question) => parquet({ question: [question], answer: ["a"] });
const files = {
  "README.md": textBytes("# About"),
  "main/test-00000-of-00001.parquet": table("held"),
  "main/train-00000-of-00001.parquet": table("trained"),
  "other/train-00000-of-00001.parquet": table("other"),
};
const pictures = {
  "README.md": textBytes(
    "---\nconfigs:\n- config_name: default\n  data_files:\n  - {split: train, path: train/**}\n  - {split: test, path: test/**}\n---",
  ),
  "train/metadata.csv": textBytes("file_name,text\n1.png,One.\n2.png,Two.\n"),
  "train/1.png": pngBytes(1),
  "train/2.png": pngBytes(2),
  "test/metadata.csv": textBytes("file_name,text\n1.png,Three.\n"),
  "test/1.png": pngBytes(3),
};
const { "README.md": _, ...undeclared } = pictures;
const hub = await startHubServer({
  "datasets/tests/sums": { files, token: "hf_granted" },
  "datasets/tests/pictures": { files: pictures },
  "datasets/tests/undeclared": { files: undeclared },
});
const access = { endpoint: hub.url, token: "hf_granted" };
afterAll(() => hub.close());

test("a folder gives its tables, training first, and names what was passed over", () => {
  const paths = [
    "test.csv",
    "train-10.csv",
    "train-2.csv",
    "notes.txt",
    "README.md",
    ".git/a.json",
    "~$open.xlsx",
  ];
  expect(pickFiles("mine", paths)).toEqual({
    paths: ["train-2.csv", "train-10.csv", "test.csv"],
    notes: ["Not read from mine: notes.txt."],
  });
  expect(pickFiles("mine", ["b.md", "a/c.txt", "LICENSE.txt"]).paths).toEqual(["a/c.txt", "b.md"]);
  expect(() => pickFiles("mine", ["a.png"])).toThrow("mine has no data files");
});

test.each(["tests/sums/main", "https://huggingface.co/datasets/tests/sums/tree/main/main"])(
  "%s is read from the Hub",
  async (address) => {
    const { files, name } = await gatherFromHub(address, access);
    const dataset = await importDataset(memoryStorage(), files, { name });
    expect(await examplesIn(dataset)).toEqual([exchange("trained", "a"), exchange("held", "a")]);
    expect(dataset.manifest).toMatchObject({
      name: "tests/sums/main",
      sources: [{ split: "train" }, { split: "test" }],
    });
  },
);

test.each(["tests/pictures", "tests/undeclared"])("%s is read with its pictures", async (id) => {
  const { files } = await gatherFromHub(id, access);
  const dataset = await importDataset(memoryStorage(), files, { codecs: nodeCodecs });
  expect(await linesIn(dataset)).toEqual([
    "[train/1.png]Describe this image. > One.",
    "[train/2.png]Describe this image. > Two.",
    "[test/1.png]Describe this image. > Three.",
  ]);
  expect(dataset.manifest).toMatchObject({
    notes: [],
    sources: [{ split: "train" }, { split: "test" }],
  });
});

test("a Hub dataset with subsets, a missing one and a gated one each say what to do", async () => {
  await expect(gatherFromHub("tests/sums", access)).rejects.toThrow(
    /subsets: main, other.*tests\/sums\/main/,
  );
  await expect(gatherFromHub("tests/none", access)).rejects.toThrow(/Check the spelling/);
  await expect(gatherFromHub("tests/sums/other", { endpoint: hub.url })).rejects.toThrow(
    /gated.*token/,
  );
});
