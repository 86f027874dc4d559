import { expect, test } from "vitest";
import { parseRecipe } from "../recipe/recipe.ts";
import { planBatches } from "../train/memory.ts";
import { CATALOG, shortlist } from "./catalog.ts";
import { CATALOG_IDS } from "./catalog-ids.ts";
import { outlineModel } from "./model.ts";

const GIB = 2 ** 30;
/** Of each published text model, in which a tied head counts once. */
const PARAMETERS = {
  "SmolLM2-135M-Instruct": 134_515_008,
  "gemma-3-270m-it": 268_098_176,
  "LFM2.5-350M": 354_483_968,
  "SmolLM2-360M-Instruct": 361_821_120,
  "Qwen2.5-0.5B-Instruct": 494_032_768,
  "Qwen3-0.6B": 596_049_920,
  "Qwen3.5-0.8B": 752_393_024,
  "gemma-3-1b-it": 999_885_952,
  "LFM2.5-1.2B-Instruct": 1_170_340_608,
  "Llama-3.2-1B-Instruct": 1_235_814_400,
  "OLMo-2-0425-1B-Instruct": 1_484_916_736,
  "LFM3-1.7B": 1_728_801_536,
  "Qwen3.5-2B": 1_881_825_088,
  "SmolLM3-3B": 3_075_098_624,
  "granite-4.1-3b": 3_402_836_480,
  "Ministral-3-3B-Instruct-2512-BF16": 3_429_006_336,
  "gemma-3-4b-it": 3_880_263_168,
  "Qwen3.5-4B": 4_205_751_296,
  // Each layer also has a scalar, which transformers holds as a buffer.
  "gemma-4-E2B-it": 4_628_569_344 + 35,
  "gemma-4-E4B-it": 7_463_013_376 + 42,
  // With its vision tower and its connector.
  "SmolVLM-256M-Instruct": 256_484_928,
  "all-MiniLM-L6-v2": 22_713_216,
  "roberta-base": 124_055_040,
  // A classifier starts from the dense layer and the norm of the published head.
  "ModernBERT-base": 149_014_272 + 768 * 768 + 768,
  "xlm-roberta-base": 277_453_056,
};

const nameOf = ({ id }) => id.split("/")[1];

function peakAt1024(base, settings = {}) {
  const recipe = parseRecipe({
    ...settings,
    ...(base.isEncoder && { task: "classification", num_hyps: 1 }),
  });
  const longest = Math.min(1024, base.maxPositions ?? 1024);
  return planBatches(base, base.modules, recipe, longest).peakBytes;
}

test("the ids are those of the catalog", () => {
  expect(CATALOG.map(({ id }) => id)).toEqual(CATALOG_IDS);
});

test.each(CATALOG)("$id has its published size, and fits the room that it names", (entry) => {
  const base = outlineModel(entry.config, entry.id);
  expect(base.parameterCount).toBe(PARAMETERS[nameOf(entry)]);
  expect(!!base.isEncoder).toBe(!!entry.isEncoder);
  expect(base.reads).toBe(entry.reads);
  // The plan that most of them come to. Naming it saves the dry runs of the others.
  const peak = peakAt1024(base, { gradient_checkpointing: true, max_tokens_per_pass: 1024 }) / GIB;
  expect(peak).toBeLessThan(entry.roomGiB);
  expect(peak).toBeGreaterThan(entry.roomGiB - 1.25);
});

test.each([
  ["Qwen3.5-0.8B", 3],
  ["gemma-4-E2B-it", 4],
])("%s trains on 1,024 tokens in under %d GiB", (name, most) => {
  const { config } = CATALOG.find((entry) => nameOf(entry) === name);
  expect(peakAt1024(outlineModel(config, name))).toBeLessThan(most * GIB);
});

test.each([
  [1, false, ["LFM2.5-350M", "SmolLM2-360M-Instruct"]],
  [2, false, ["SmolLM2-360M-Instruct", "Qwen3-0.6B", "LFM2.5-1.2B-Instruct"]],
  [4, false, ["Qwen3.5-0.8B", "LFM3-1.7B", "gemma-4-E2B-it"]],
  [8, false, ["gemma-4-E2B-it", "Qwen3.5-2B", "gemma-4-E4B-it"]],
  [4, true, ["all-MiniLM-L6-v2", "ModernBERT-base", "xlm-roberta-base"]],
])("the shortlist for %d GiB (to classify: %s)", (room, classifies, larger) => {
  expect(shortlist(room, classifies).map(nameOf)).toEqual(["SmolLM2-135M-Instruct", ...larger]);
});

test("for pictures or sounds, the shortlist has only models that read them", () => {
  expect(shortlist(1, false, "image").map(nameOf)).toEqual(["SmolVLM-256M-Instruct"]);
  expect(shortlist(8, false, "audio")).toEqual([]);
});
