/** Changes to a tokenizer.json after which Tokenizers.js gives the ids that transformers gives. */

type Json = Record<string, unknown>;

export function asInPython(definition: Json, config: Json, modelType: unknown): Json {
  const mended = { ...definition, pre_tokenizer: mendDigits(definition.pre_tokenizer) };
  const name = String(config.tokenizer_class);
  const sentencePiece = (definition.model as Json | undefined)?.byte_fallback === true;
  // For these two, transformers takes the file as it is, whatever class the config names.
  const asItIs = modelType === "phi3" || modelType === "mistral";
  if (!/^(Code)?LlamaTokenizer/.test(name) || !sentencePiece || asItIs) return mended;

  // It builds these afresh: a text that starts with a space gets no second one.
  const always = config.legacy === true && !name.startsWith("Code");
  const prepend_scheme = config.add_prefix_space === false ? "never" : always ? "always" : "first";
  const pre_tokenizer = { type: "Metaspace", replacement: "▁", prepend_scheme, split: false };
  return { ...mended, normalizer: null, pre_tokenizer };
}

/** To Python a digit is any numeral, such as ½ or ३. To Tokenizers.js it is 0 to 9. */
function mendDigits(stage: unknown): unknown {
  const { type, pretokenizers, individual_digits } = (stage ?? {}) as Json;
  if (type === "Sequence")
    return { type, pretokenizers: (pretokenizers as unknown[]).map(mendDigits) };
  if (type !== "Digits") return stage;
  const Regex = individual_digits ? "\\p{N}" : "\\p{N}+";
  return { type: "Split", pattern: { Regex }, behavior: "Isolated", invert: false };
}
