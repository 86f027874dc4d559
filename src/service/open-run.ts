/** A stored run on a loaded model. */
import type { Ensemble } from "../decode/generate.ts";
import type { Model, ModelDescription } from "../models/model.ts";
import { inChatFormat } from "../models/tokenizer.ts";
import { Adapters } from "../ops/adapters.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { StoredRun } from "../runs/run-folder.ts";

/** `dispose` frees the adapters, and leaves the model. */
export function openEnsemble(
  model: Model,
  { tokenizer }: ModelDescription,
  { chat_format }: Recipe,
  run?: StoredRun,
): Ensemble & { dispose(): void } {
  const { gpu, modules } = model;
  const adapters = run && new Adapters(gpu, modules, run.settings, run.hypotheses);
  const reference = run?.reference && new Adapters(gpu, modules, run.settings, [run.reference]);
  return {
    model,
    tokenizer: inChatFormat(tokenizer, chat_format),
    adapters,
    reference,
    dispose() {
      adapters?.dispose();
      reference?.dispose();
    },
  };
}
