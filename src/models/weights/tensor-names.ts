import { TEXT_ROOTS, textName } from "../multimodal.ts";

/** The names that checkpoints have for a tensor, transformers' own first. */
export function spellingsOf(tensor: string): string[] {
  // Old BERTs have other names for their norms, LFM3 for its attention's gate, and LLaVA for its tower.
  const older = tensor
    .replace("LayerNorm.weight", "LayerNorm.gamma")
    .replace("LayerNorm.bias", "LayerNorm.beta")
    .replace("self_attn.g_proj", "self_attn.gate_proj")
    .replace(".vision_tower.", ".vision_tower.vision_model.");
  // Some were saved from the bare model, whose names lack the first part.
  const bare = [tensor, older].flatMap((name) => [name, name.slice(name.indexOf(".") + 1)]);
  const text = textName(tensor);
  const nested = TEXT_ROOTS.map((root) => text.replace(/^model\./, `${root}.`));
  return [...bare, ...nested, `language_model.${text}`];
}
