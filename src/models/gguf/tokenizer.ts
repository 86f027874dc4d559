/** The tokenizer.json and tokenizer_config.json that a GGUF file's metadata stands for. */
import { z } from "zod";
import { parseAs } from "../../formats/folder.ts";

const [UNKNOWN, CONTROL, USER_DEFINED] = [2, 3, 4];
const SPACE = "▁";
const AS_WRITTEN = { single_word: false, lstrip: false, rstrip: false, normalized: false };

const byteLevel = (use_regex: boolean) => ({
  type: "ByteLevel",
  add_prefix_space: false,
  trim_offsets: true,
  use_regex,
});
const matches = (...alternatives: string[]) => ({
  type: "Split",
  behavior: "Isolated",
  invert: false,
  pattern: { Regex: [...alternatives, String.raw`\s*[\r\n]+|\s+(?!\S)|\s+`].join("|") },
});
const CONTRACTIONS = "(?i:'s|'t|'re|'ve|'m|'ll|'d)";
const LEAD = String.raw`[^\r\n\p{L}\p{N}]?`;
const UPPER = String.raw`[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]`;
const LOWER = String.raw`[\p{Ll}\p{Lm}\p{Lo}\p{M}]`;
const words = (digits: string) =>
  matches(CONTRACTIONS, String.raw`${LEAD}\p{L}+`, digits, String.raw` ?[^\s\p{L}\p{N}]+[\r\n]*`);
export const LLAMA3_WORDS = words(String.raw`\p{N}{1,3}`);

/** How text is cut up before byte-level BPE, by the name in `tokenizer.ggml.pre`. */
export const PRE_TOKENIZERS = {
  "gpt-2": [byteLevel(true)],
  smollm: [{ type: "Digits", individual_digits: true }, byteLevel(true)],
  "llama-bpe": [LLAMA3_WORDS, byteLevel(false)],
  dbrx: [LLAMA3_WORDS, byteLevel(false)],
  qwen35: [
    matches(CONTRACTIONS, String.raw`${LEAD}[\p{L}\p{M}]+|\p{N}| ?[^\s\p{L}\p{M}\p{N}]+[\r\n]*`),
    byteLevel(false),
  ],
  tekken: [
    matches(
      `${LEAD}${UPPER}*${LOWER}+`,
      `${LEAD}${UPPER}+${LOWER}*`,
      String.raw`\p{N}| ?[^\s\p{L}\p{N}]+[\r\n/]*`,
    ),
    byteLevel(false),
  ],
  qwen2: [words(String.raw`\p{N}`), byteLevel(false)],
  "deepseek-r1-qwen": [words(String.raw`\p{N}`), byteLevel(false)],
  falcon: [
    { type: "Punctuation", behavior: "Contiguous" },
    byteLevel(true),
    { type: "Digits", individual_digits: false },
    { type: "Split", behavior: "Isolated", invert: false, pattern: { Regex: "[0-9][0-9][0-9]" } },
  ],
};

/** With these, a word that is in the vocabulary is one token, whatever the merges would make of it. */
export const IGNORING_MERGES = ["llama-bpe", "tekken"];

const shared = {
  tokens: z.array(z.string()),
  token_type: z.array(z.number()),
  bos_token_id: z.int().optional(),
  eos_token_id: z.int(),
  eot_token_id: z.int().optional(),
  unknown_token_id: z.int().optional(),
  add_bos_token: z.boolean().optional(),
};
const schema = z.looseObject({ model: z.enum(["gpt2", "llama"]) }).pipe(
  z.discriminatedUnion("model", [
    z.object({
      ...shared,
      model: z.literal("gpt2"),
      merges: z.array(z.string()),
      pre: z.enum(Object.keys(PRE_TOKENIZERS) as (keyof typeof PRE_TOKENIZERS)[]),
    }),
    z.object({
      ...shared,
      model: z.literal("llama"),
      scores: z.array(z.number()),
      add_space_prefix: z.boolean().default(true),
    }),
  ]),
);
type Fields = z.infer<typeof schema>;

export function ggufTokenizerFiles(
  metadata: Record<string, unknown>,
  name: string,
): Record<string, object> {
  const own = Object.entries(metadata).map(([key, value]) => [
    key.replace("tokenizer.ggml.", ""),
    value,
  ]);
  const fields = parseAs(schema, Object.fromEntries(own), `the tokenizer of ${name}`);
  const { tokens, token_type, bos_token_id, eos_token_id, eot_token_id } = fields;
  const vocab = new Map(tokens.map((token, id) => [token, id]));
  const bos_token = tokens[bos_token_id ?? -1];
  const addsStart =
    fields.add_bos_token ?? (fields.model === "llama" || fields.pre === "llama-bpe");
  const single = [
    ...(addsStart && bos_token ? [{ SpecialToken: { id: bos_token, type_id: 0 } }] : []),
    { Sequence: { id: "A", type_id: 0 } },
  ];
  const special_tokens = bos_token
    ? { [bos_token]: { id: bos_token, ids: [bos_token_id], tokens: [bos_token] } }
    : {};
  const { model, ...stages } =
    fields.model === "gpt2" ? byteBpe(fields) : sentencePiece(fields, vocab);
  return {
    "tokenizer.json": {
      ...stages,
      added_tokens: tokens.flatMap((content, id) =>
        [UNKNOWN, CONTROL, USER_DEFINED].includes(token_type[id])
          ? [{ id, content, special: token_type[id] !== USER_DEFINED, ...AS_WRITTEN }]
          : [],
      ),
      post_processor: { type: "TemplateProcessing", single, pair: single, special_tokens },
      model: { type: "BPE", vocab: Object.fromEntries(vocab), ...model },
    },
    "tokenizer_config.json": {
      tokenizer_class: "PreTrainedTokenizerFast",
      bos_token,
      eos_token: tokens[eos_token_id],
      chat_template: metadata["tokenizer.chat_template"],
    },
    "generation_config.json": { eos_token_id: [eos_token_id, eot_token_id ?? eos_token_id] },
  };
}

function byteBpe({ pre, merges }: Extract<Fields, { model: "gpt2" }>) {
  return {
    normalizer: pre.includes("qwen") ? { type: "NFC" } : null,
    pre_tokenizer: { type: "Sequence", pretokenizers: PRE_TOKENIZERS[pre] },
    decoder: byteLevel(true),
    model: {
      merges: merges.map((merge) => merge.split(" ")),
      ignore_merges: IGNORING_MERGES.includes(pre),
    },
  };
}

/** SentencePiece joins the two neighbours whose union scores highest, which BPE can do as merges. */
function sentencePiece(fields: Extract<Fields, { model: "llama" }>, vocab: Map<string, number>) {
  const { tokens, scores, token_type, add_space_prefix } = fields;
  const joinable = [...tokens.keys()].filter((id) => token_type[id] === 1);
  const merges: string[][] = [];
  for (const id of joinable.sort((a, b) => scores[b] - scores[a])) {
    for (let cut = 1; cut < tokens[id].length; cut++) {
      const pair = [tokens[id].slice(0, cut), tokens[id].slice(cut)];
      if (pair.every((part) => vocab.has(part))) merges.push(pair);
    }
  }
  const prepend_scheme = add_space_prefix ? "first" : "never";
  const strip = { type: "Strip", content: " ", start: add_space_prefix ? 1 : 0, stop: 0 };
  const spaces = { type: "Replace", pattern: { String: SPACE }, content: " " };
  return {
    normalizer: null,
    pre_tokenizer: { type: "Metaspace", replacement: SPACE, prepend_scheme, split: false },
    decoder: {
      type: "Sequence",
      decoders: [spaces, { type: "ByteFallback" }, { type: "Fuse" }, strip],
    },
    model: {
      merges,
      byte_fallback: true,
      unk_token: tokens[fields.unknown_token_id ?? token_type.indexOf(UNKNOWN)],
    },
  };
}
