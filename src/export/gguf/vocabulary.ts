/** A tokenizer.json as GGUF's metadata. src/models/gguf/tokenizer.ts goes the other way. */
import { conversation, encodePrompt, stopTokens } from "../../decode/prompt.ts";
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import { jsonOf } from "../../models/config-files.ts";
import { IGNORING_MERGES, LLAMA3_WORDS, PRE_TOKENIZERS } from "../../models/gguf/tokenizer.ts";
import { range } from "../../numbers.ts";
import { cannot, type Job } from "../exporter.ts";
import { trainingTemplate } from "./chat-template.ts";
import { fitsGemma4Renderer } from "./ollama-renderer.ts";

interface Stage {
  type: string;
  pretokenizers?: Stage[];
  pattern?: { Regex?: string };
  use_regex?: boolean;
  add_prefix_space?: boolean;
  individual_digits?: boolean;
}

interface Definition {
  added_tokens?: { id: number; content: string; special?: boolean }[];
  pre_tokenizer?: Stage | null;
  model: {
    vocab: Record<string, number>;
    merges?: (string | string[])[];
    byte_fallback?: boolean;
    ignore_merges?: boolean;
    unk_token?: string | null;
  };
}

const [NORMAL, UNKNOWN, CONTROL, USER_DEFINED, UNUSED, BYTE] = [1, 2, 3, 4, 5, 6];
const SPACE = "▁";
const NEVER_MERGED = -1e9;
/** LFM3's pattern, which cuts as Llama 3's does. */
const RESPELLED = new Map<string | undefined, string>([
  [
    String.raw`'(?i:[sdmt]|ll|ve|re)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}| ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]|\s+(?!\S)|\s`,
    LLAMA3_WORDS.pattern.Regex,
  ],
]);

/** The start token that the run's prompts begin with, which llama.cpp and Ollama then add themselves. */
export function startToken({ tokenizer, run }: Job): number | undefined {
  const [first] = encodePrompt(conversation(["?"], run.style ?? { plain: false }), tokenizer);
  return first === tokenizer.startIds[0] ? first : undefined;
}

/** Some tokenizers leave it to the template, for which llama.cpp takes `bos_token` from this id. */
function namedStart({ base, tokenizer }: Job): number | undefined {
  type Config = { bos_token?: string | { content: string } | null };
  const { bos_token: named } = {
    ...jsonOf<Config>(base.files, "special_tokens_map.json"),
    ...jsonOf<Config>(base.files, "tokenizer_config.json"),
  };
  if (!named) return undefined;
  return tokenizer.encode(typeof named === "string" ? named : named.content).at(-1);
}

export function ggufVocabulary(job: Job, architecture: string): GgufMetadata {
  const { base, tokenizer } = job;
  const {
    model,
    pre_tokenizer,
    added_tokens = [],
  } = jsonOf<Definition>(base.files, "tokenizer.json");
  if (!model.merges) throw cannot(base, "its tokenizer is not a BPE");
  const merges = model.merges.map((merge) =>
    typeof merge === "string" ? merge.split(" ") : merge,
  );

  // There is one token for each row of the embedding, used or not.
  const tokens = range(base.vocabularySize).map((id) => `[PAD${id}]`);
  const types = new Int32Array(tokens.length).fill(UNUSED);
  function put(id: number, text: string, type: number): void {
    if (id >= tokens.length) return;
    tokens[id] = text;
    types[id] = text === model.unk_token ? UNKNOWN : type;
  }
  const isByte = (text: string): boolean => !!model.byte_fallback && /^<0x[0-9A-F]{2}>$/.test(text);
  for (const [text, id] of Object.entries(model.vocab)) put(id, text, isByte(text) ? BYTE : NORMAL);
  for (const { id, content, special } of added_tokens) {
    // llama.cpp finds added tokens in the text before its spaces are marked.
    if (special) put(id, content, CONTROL);
    else if (!content.includes(SPACE) || types[id] === UNUSED) put(id, content, USER_DEFINED);
  }

  const isGemma4 = architecture === "gemma4";
  function algorithm(): GgufMetadata {
    const joined = (): string[] => merges.map((pair) => pair.join(" "));
    if (!model.byte_fallback) {
      const pre = preTokenizerName(job, !!model.ignore_merges, pre_tokenizer);
      return { model: "gpt2", pre, merges: joined() };
    }
    const add_space_prefix = tokens[tokenizer.encode("a")[0]].startsWith(SPACE);
    // Ollama joins Gemma 4's tokens by merges alone, and never looks at scores.
    if (isGemma4) return { model: "gemma4", merges: joined(), add_space_prefix };
    return { model: "llama", pre: "default", scores: scoresOf(merges, tokens), add_space_prefix };
  }

  const stops = stopTokens(tokenizer);
  const [end, ...otherStops] = stops;
  const start = startToken(job);
  const fields: GgufMetadata = {
    tokens,
    token_type: types,
    bos_token_id: start ?? tokenizer.startIds[0] ?? namedStart(job) ?? end,
    eos_token_id: end,
    eot_token_id: otherStops.at(-1),
    unknown_token_id: types.includes(UNKNOWN) ? types.indexOf(UNKNOWN) : undefined,
    // Ollama's own engine reads these.
    eos_token_ids: Int32Array.from(stops),
    // Ollama's renderer for Gemma 4 writes the start token, and Ollama would add a second.
    add_bos_token: start !== undefined && !(isGemma4 && fitsGemma4Renderer(job)),
    add_eos_token: false,
    ...algorithm(),
  };
  return {
    ...Object.fromEntries(
      Object.entries(fields).map(([key, value]) => [`tokenizer.ggml.${key}`, value]),
    ),
    "tokenizer.chat_template": trainingTemplate(job),
  };
}

/** SentencePiece joins the neighbours whose union scores highest, so an early merge scores high. */
function scoresOf(merges: string[][], tokens: string[]): Float32Array {
  const scores = new Map(
    merges.map((pair, rank): [string, number] => [pair.join(""), -rank]).reverse(),
  );
  return Float32Array.from(tokens, (token) => scores.get(token) ?? NEVER_MERGED);
}

/** llama.cpp has its own copy of each way to cut up text, which a file can only name. */
function preTokenizerName(
  { base, note }: Job,
  ignoresMerges: boolean,
  stage?: Stage | null,
): string {
  const describe = ({
    type,
    pretokenizers,
    pattern,
    use_regex = true,
    add_prefix_space,
    individual_digits,
  }: Stage): string =>
    pretokenizers?.map(describe).join() ??
    [
      type,
      RESPELLED.get(pattern?.Regex) ?? pattern?.Regex,
      type === "ByteLevel" && use_regex,
      !!add_prefix_space,
      !!individual_digits,
    ].join();
  const names = Object.entries(PRE_TOKENIZERS)
    .filter(([, known]) => stage && describe(stage) === known.map(describe).join())
    .map(([name]) => name);
  // Llama 3 and OLMo cut alike, and differ in this.
  const found = names.find((name) => IGNORING_MERGES.includes(name) === ignoresMerges) ?? names[0];
  if (found === "tekken") {
    note(
      "llama.cpp cuts words at combining marks, as in Hindi or Thai, so such text gets other tokens than in training.",
    );
  }
  if (found) return found;
  throw cannot(
    base,
    `its tokenizer cuts up text in none of the ways that are known to match llama.cpp's (${Object.keys(PRE_TOKENIZERS).join(", ")})`,
    "Export it as gguf-lora, or as merged for llama.cpp's own converter",
  );
}
