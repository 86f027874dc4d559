/** Runs an ONNX export as a web page would, and compares its logits with the engine's. */

import { AutoModelForCausalLM, env, Tensor } from "@huggingface/transformers";
import { textAfter } from "../../decode/answer-text.ts";
import { conversation, encodePrompt, stopTokens } from "../../decode/prompt.ts";
import type { Device } from "../../device/device.ts";
import type { Exportable } from "../../export/exportable.ts";
import type { Precision } from "../../export/formats.ts";
import { onnxTypes } from "../../export/onnx/onnx.ts";
import type { ExportPlan } from "../../export/plan-export.ts";
import { QUESTION } from "../../export/usage.ts";
import { withAddedTokens } from "../../models/added-tokens.ts";
import { allLogits } from "../../models/logits.ts";
import type { ModelDescription } from "../../models/model.ts";
import { tokenizerFor } from "../../models/tokenizer-settings.ts";
import { mean, sum } from "../../numbers.ts";
import { Adapters } from "../../parameters/adapters.ts";
import { parseRecipe } from "../../recipe/recipe.ts";

export interface OnnxCheck {
  hypothesis: number;
  dtype: "fp32" | "q4";
  answer: string;
  /** The RMS difference of the logits, over their RMS. */
  apart: number;
  /** The share of positions at which both find the same token likeliest. */
  agreement: number;
}

const ANSWER_TOKENS = 12;
const MODELS = "/exported/";

export async function checkOnnx(
  device: Device,
  { run, base, precision }: { run: Exportable; base: ModelDescription; precision?: Precision },
  plan: ExportPlan,
  files: ReadonlyMap<string, Blob>,
): Promise<OnnxCheck[]> {
  readOnlyFrom(plan, files);
  const recipe = parseRecipe(run.recipe);
  const tokenizer = tokenizerFor(
    (await withAddedTokens(base, recipe.added_tokens)).tokenizer,
    recipe,
  );
  const prompt = encodePrompt(conversation([QUESTION], run.style ?? { plain: false }), tokenizer);
  // The adapter was merged into the weights as they were saved, so those are the reference.
  const model = await base.load(device, { quantization: "none", double_quant: false });
  const adapters = new Adapters(device, model.modules, run.settings, run.hypotheses, {
    base: model,
  });
  const checks: OnnxCheck[] = [];
  for (const [place, { index: hypothesis }] of plan.hypotheses.entries()) {
    for (const dtype of onnxTypes(precision)) {
      const exported = await AutoModelForCausalLM.from_pretrained(String(place), {
        dtype,
        device: "wasm",
      });
      const generated = await exported.generate({
        ...inputsOf(prompt),
        max_new_tokens: ANSWER_TOKENS,
        do_sample: false,
      });
      const tokens = Array.from((generated as Tensor).data as BigInt64Array, Number);
      const theirs: number[][] = (await exported(inputsOf(tokens))).logits.tolist()[0];
      await exported.dispose();
      const ours = await allLogits(model, [{ tokens, adapter: hypothesis }], { adapters });
      const said = tokens.slice(prompt.length).filter((id) => !stopTokens(tokenizer).includes(id));
      checks.push({
        hypothesis,
        dtype,
        answer: textAfter(tokenizer, prompt, said),
        ...compare(ours, theirs),
      });
    }
  }
  return checks;
}

/** Left to itself, Transformers.js would ask the Hub for the model and a CDN for the runtime. */
function readOnlyFrom(plan: ExportPlan, files: ReadonlyMap<string, Blob>): void {
  Object.assign(env, {
    allowLocalModels: true,
    allowRemoteModels: false,
    localModelPath: MODELS,
    useBrowserCache: false,
    useWasmCache: false,
  });
  Object.assign(env.backends.onnx.wasm ?? {}, { wasmPaths: undefined, numThreads: 1 });
  env.fetch = async (url) => {
    const [place, ...path] = String(url).slice(MODELS.length).split("/");
    const file = files.get(plan.hypotheses[Number(place)].prefix + path.join("/"));
    return file
      ? new Response(file, { headers: { "Content-Length": String(file.size) } })
      : new Response(null, { status: 404 });
  };
}

function inputsOf(tokens: readonly number[]): Record<string, Tensor> {
  const tensorOf = (values: readonly number[]): Tensor =>
    new Tensor("int64", values.map(BigInt), [1, values.length]);
  return { input_ids: tensorOf(tokens), attention_mask: tensorOf(tokens.map(() => 1)) };
}

function compare(ours: Float32Array[], theirs: number[][]): Pick<OnnxCheck, "apart" | "agreement"> {
  const likeliest = (row: number[]): number =>
    row.reduce((best, value, id) => (value > row[best] ? id : best), 0);
  const squares = sum(ours.map((row) => sum(row.map((value) => value ** 2))));
  const errors = sum(
    ours.map((row, at) => sum(row.map((value, id) => (value - theirs[at][id]) ** 2))),
  );
  return {
    apart: Math.sqrt(errors / squares),
    agreement: mean(ours.map((row, at) => Number(likeliest([...row]) === likeliest(theirs[at])))),
  };
}
