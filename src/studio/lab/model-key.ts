import { keepModel, type ModelChoice } from "../engine/kept-model.ts";

/** Differs for two models of one name: other files, another commit or another Hub. */
export function modelKey(model: ModelChoice): string {
  return JSON.stringify([keepModel(model), model.kind === "hub" && model.endpoint]);
}
