import { create } from "zustand";
import { type Decoding, type DecodingKey, decodingFromText } from "../../decode/settings.ts";

type Typed = Partial<Record<DecodingKey, string>>;

/** Each method's own fields, with what they mean when left empty. */
export const METHODS = {
  Greedy: {},
  Sampling: { temperature: "0.8", top_k: "0", top_p: "0.95", seed: "" },
  "Beam search": { num_beams: "3", length_penalty: "1" },
  "Diverse beam search": { num_beams: "4", num_beam_groups: "2", diversity_penalty: "1" },
} satisfies Record<string, Typed>;

export interface DecodingForm {
  method: keyof typeof METHODS;
  typed: Typed;
}

const blank = (): DecodingForm => ({ method: "Greedy", typed: {} });
export const useChatDecoding = create(blank);
export const useEvaluationDecoding = create(blank);

export function fieldsOf({ method }: DecodingForm): [DecodingKey, string][] {
  const shared = { max_new_tokens: "128", repetition_penalty: "1", stop: "" };
  return Object.entries({ ...METHODS[method], ...shared }) as [DecodingKey, string][];
}

export function settledDecoding(form: DecodingForm, seed?: number, more: Typed = {}): Decoding {
  const texts = fieldsOf(form).map(([key, fallback]) => [key, form.typed[key] || fallback]);
  const typed: Typed = Object.fromEntries(texts);
  return decodingFromText({ ...typed, ...more, seed: typed.seed || seed?.toString() });
}
