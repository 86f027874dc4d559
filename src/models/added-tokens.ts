/** A base whose tokenizer has a run's own tokens as well. Their rows come with the adapters. */
import { memoryFolder } from "../formats/folder.ts";
import type { Adapters } from "../parameters/adapters.ts";
import { editJson, jsonOf } from "./config-files.ts";
import type { Model, ModelDescription } from "./model.ts";
import { loadTokenizer } from "./tokenizer.ts";

interface Definition {
  added_tokens?: { id: number }[];
  model: { vocab: Record<string, number> | unknown[] };
}

/** The same description each time, by which the studio knows that its model is loaded. */
const made = new WeakMap<ModelDescription, { key: string; base: Promise<ModelDescription> }>();

export function withAddedTokens(
  base: ModelDescription,
  tokens: readonly string[],
): Promise<ModelDescription> {
  if (tokens.length === 0 || base.addedTokens) return Promise.resolve(base);
  const key = JSON.stringify(tokens);
  const known = made.get(base);
  const entry = known?.key === key ? known : { key, base: extend(base, [...new Set(tokens)]) };
  made.set(base, entry);
  return entry.base;
}

/** One that is a single token already keeps its id, and is only trained. */
async function extend(
  base: ModelDescription,
  tokens: readonly string[],
): Promise<ModelDescription> {
  const { encodeRest, decode } = base.tokenizer;
  const definition = jsonOf<Definition>(base.files, "tokenizer.json");
  const {
    added_tokens: known = [],
    model: { vocab },
  } = definition;
  const ids = Array.isArray(vocab) ? [vocab.length - 1] : Object.values(vocab);
  let next = 1 + [...ids, ...known.map(({ id }) => id)].reduce((most, id) => Math.max(most, id));
  const plain = {
    single_word: false,
    lstrip: false,
    rstrip: false,
    normalized: false,
    special: false,
  };
  const entries: object[] = [];
  const addedTokens = tokens.map((content) => {
    const parts = encodeRest(content);
    if (parts.length === 1 && decode(parts) === content) return { id: parts[0], parts };
    entries.push({ id: next, content, ...plain });
    return { id: next++, parts };
  });
  const files = {
    ...base.files,
    "tokenizer.json": editJson(base.files["tokenizer.json"], {
      added_tokens: [...known, ...entries],
    }),
    // transformers would prefer this list, which tokenizer.json repeats.
    "tokenizer_config.json": editJson(base.files["tokenizer_config.json"], {
      added_tokens_decoder: undefined,
    }),
  };
  return {
    ...base,
    files,
    addedTokens,
    tokenizer: await loadTokenizer(memoryFolder(base.name, files)),
  };
}

/** The model, able to read the tokens that these adapters add even in a pass that has no adapters. */
export function withTokensOf(model: Model, adapters?: Adapters): Model {
  return adapters?.changed?.vocabularySize ? { ...model, addedRowsIn: adapters } : model;
}
