import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../../formats/folder.ts";
import { describeModel } from "../../models/model.ts";
import { parseRecipe } from "../../recipe/recipe.ts";
import { datasetOf } from "../../testing/memory.ts";
import { tinyLlama } from "../../testing/tiny-model.ts";
import { planRun } from "../../train/plan.ts";

test.each([
  ["LlamaForSequenceClassification", 1],
  ["LlamaForTokenClassification", 1],
  ["LlamaForCausalLM", 0],
])("a base saved as %s gets %i warning that its head is replaced", async (saved, count) => {
  const { files } = tinyLlama();
  const config = JSON.parse(new TextDecoder().decode(files["config.json"]));
  files["config.json"] = jsonBytes({ ...config, architectures: [saved] });
  const base = await describeModel(memoryFolder("tiny", files));
  const dataset = await datasetOf(["a", "b"].map((label) => ({ text: `Say ${label}`, label })));
  const recipe = parseRecipe({ task: "classification", eval_fraction: 0 });
  const { warnings } = await planRun(recipe, base, dataset);
  expect(warnings.filter((each) => each.includes(`trained head (${saved})`))).toHaveLength(count);
});
