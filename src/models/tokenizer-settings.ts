/** A tokenizer as a recipe uses it: with its chat template or without, and with pictures split or whole. */
import type { MediaProcessor } from "../media/processor.ts";
import type { Tokenizer } from "./tokenizer.ts";

export interface PromptSettings {
  chat_format?: "template" | "plain";
  do_image_splitting?: boolean | null;
  max_length?: number;
}

/** No picture is cut into more tiles than a large square one. */
const LARGEST_PICTURE = { kind: "image", mimeType: "", width: 8192, height: 8192 } as const;
/** What is left for a short question and its answer. */
const LEAST_TEXT_TOKENS = 64;

const variants = new WeakMap<Tokenizer, Map<string, Tokenizer>>();

/** The same settings give the same object, by which other modules remember what they found of it. */
export function tokenizerFor(tokenizer: Tokenizer, settings: PromptSettings): Tokenizer {
  const isPlain = settings.chat_format === "plain";
  if (!isPlain && !tokenizer.processor?.splitting) return tokenizer;
  const known = variants.get(tokenizer) ?? new Map<string, Tokenizer>();
  variants.set(tokenizer, known);
  const key = [isPlain, settings.do_image_splitting, settings.max_length].join();
  const variant = known.get(key) ?? {
    ...tokenizer,
    renderChat: isPlain ? undefined : tokenizer.renderChat,
    processor: processorFor(tokenizer, settings),
  };
  known.set(key, variant);
  return variant;
}

/** On auto, pictures are split if the model does so and their tiles leave room for text. */
function processorFor(
  { processor, encode }: Tokenizer,
  { do_image_splitting, max_length = Number.POSITIVE_INFINITY }: PromptSettings,
): MediaProcessor | undefined {
  if (!processor?.splitting) return processor;
  const fits = (): boolean =>
    encode(processor.expand(LARGEST_PICTURE)).length + LEAST_TEXT_TOKENS <= max_length;
  return processor.splitting.set(do_image_splitting ?? (processor.splitting.isOn && fits()));
}
