import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { textBytes } from "../formats/folder.ts";
import { DEFAULT_RECIPE } from "../recipe/recipe.ts";
import { Checkpoints } from "../runs/checkpoints.ts";
import { fileStorage } from "./file-storage.ts";
import { checkRunFolder, topWriter } from "./own-run-folder.ts";

const RECIPE = JSON.stringify(DEFAULT_RECIPE);
const LINE = JSON.stringify({
  step: 0,
  eval_loss: 1,
  eval_mixture_loss: 1,
  eval_hyp_loss: [1],
  eval_hyp_wins: [1],
});
const BEGUN = { "recipe.json": RECIPE, "metrics.jsonl": `${LINE}\n{"step` };

function folderWith(files) {
  const out = mkdtempSync(join(tmpdir(), "chorale-"));
  onTestFinished(() => rmSync(out, { recursive: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(out, name)), { recursive: true });
    writeFileSync(join(out, name), text);
  }
  return out;
}

test.each([
  { "checkpoints/1/model.pt": "", "metrics.jsonl": '{"loss":1}\n' },
  { "checkpoints/1/checkpoint.json": "{}" },
  { "metrics.jsonl": "" },
  { "recipe.json": RECIPE },
  { "notes.partial": "" },
  { ...BEGUN, "recipe.json": '{"lr":1}' },
  { ...BEGUN, "metrics.jsonl": '{"loss":1}\n' },
  { ...BEGUN, "checkpoints/1/model.pt": "" },
  { ...BEGUN, "history/0": "ls -l\n" },
])("another program's folder is refused, and --resume is not advised (%#)", async (files) => {
  for (const resumes of [true, false]) {
    await expect(checkRunFolder(folderWith(files), resumes)).rejects.toThrow(
      /Nothing was changed. Choose another --out.$/,
    );
  }
});

test("a run that was killed before its first checkpoint was whole can be resumed", async () => {
  const out = folderWith({ ...BEGUN, "checkpoints/5/lora0/adapter_model.safetensors": "" });
  expect(await checkRunFolder(out, true)).toBe(false);
  await expect(checkRunFolder(out, false)).rejects.toThrow("Add --resume");
});

test("a user's file in an old checkpoint, and their edits of the model card, outlast training", async () => {
  const out = folderWith({});
  const checkpoints = new Checkpoints(fileStorage(out));
  const notes = [];
  const writeTop = await topWriter(out, (message) => notes.push(message));
  async function save(step) {
    const files = { "README.md": textBytes(`Step ${step}`), "run.json": textBytes("{}") };
    await checkpoints.save({ files, progress: { step }, metrics: [] }, 1);
    await writeTop(files);
    return readFileSync(join(out, "README.md"), "utf8");
  }
  await save(1);
  expect(await save(2)).toBe("Step 2");
  writeFileSync(join(out, "checkpoints/2/mine.gguf"), "");
  writeFileSync(join(out, "README.md"), "Mine");
  expect([await save(3), await save(4)]).toEqual(["Mine", "Mine"]);
  expect(notes).toEqual([expect.stringContaining("has been edited")]);
  const kept = await fileStorage(out).list("checkpoints");
  expect(kept.filter((key) => !key.startsWith("checkpoints/4/"))).toEqual([
    "checkpoints/2/mine.gguf",
  ]);
});
