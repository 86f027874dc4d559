import { expect, test } from "vitest";
import { readingOf } from "../../data/reading.ts";
import { parseRecipe } from "../../recipe/recipe.ts";
import { datasetOf } from "../../testing/memory.ts";
import { pairs } from "../../testing/training.ts";
import { commandsOf } from "./commands.ts";

const { manifest } = await datasetOf(pairs(4));
const STARTER = { kind: "starter", name: "starter" };
const textOf = (job) =>
  commandsOf({
    recipes: [parseRecipe({})],
    model: STARTER,
    dataset: manifest,
    endpoint: "",
    ...job,
  }).text;

test("a sweep has a command and a folder for each run", () => {
  expect(textOf({ recipes: [4, 8].map((seed) => parseRecipe({ seed })) }).split("\n")).toEqual([
    "chorale train --model starter --data rows.jsonl --seed 4 --out run-1",
    "chorale train --model starter --data rows.jsonl --seed 8 --out run-2",
  ]);
});

test("another Hub is named where it is used, without the secrets in an address", () => {
  const endpoint = " https://me:hf_secret@hub.test/mirror?token=hf_secret ";
  const hub = "HF_ENDPOINT=https://hub.test/mirror chorale train";
  expect(textOf({ endpoint })).toMatch(/^chorale/);
  expect(textOf({ endpoint, model: { kind: "hub", name: "a/b" } })).toBe(
    `${hub} --model a/b --data rows.jsonl --out run`,
  );
  const given = ["https://hf_secret@hub.test/datasets/a/b?token=hf_secret"];
  expect(textOf({ endpoint, dataset: { ...manifest, given } })).toBe(
    `${hub} --model starter --data https://hub.test/datasets/a/b --out run`,
  );
});

test("a default is spelled out where the starting adapters would bring another value", () => {
  const start = { name: "old", settings: { num_hyps: 1, r: 32, do_image_splitting: null } };
  expect(textOf({ start })).toContain("rows.jsonl --adapters old --num_hyps 3 --out");
});

test("a run's command has the run's own reading, after its dataset has changed or gone", () => {
  const own = readingOf(manifest);
  expect(textOf({ reading: own })).toBe(textOf({}));
  const reading = { layout: { ...own.layout, where: ["a=b"] }, drop_duplicates: true };
  for (const dataset of [manifest, { name: "rows.jsonl" }]) {
    expect(textOf({ dataset, reading })).toContain(
      "rows.jsonl --where a=b --drop_duplicates --task sft",
    );
  }
});
