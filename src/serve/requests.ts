/** OpenAI's request bodies, as prompts and routes for the decoder. */

import { z } from "zod";
import type { Ensemble, Request } from "../decode/generate.ts";
import {
  conversation,
  cutWarnings,
  type EncodedPrompt,
  encodeMediaPrompt,
  hasSound,
  NO_SOUND,
  type Prompt,
  type PromptStyle,
  withInstruction,
} from "../decode/prompt.ts";
import { type Decoding, parseDecoding } from "../decode/settings.ts";
import { ChoraleError } from "../errors.ts";
import type { Codecs } from "../media/codecs.ts";
import { type ContentPart, messageOfParts } from "../models/content-parts.ts";
import type { Message } from "../models/message.ts";
import { range, sum } from "../numbers.ts";
import { filePart, MOST_FILES, openSentFile } from "./media-parts.ts";
import { Refusal } from "./refusal.ts";

export interface Served {
  ensemble: Ensemble;
  style?: PromptStyle;
  /** What the user calls each hypothesis. Those are model names too. */
  names?: readonly string[];
  /** The most tokens in a prompt and its answer. */
  maxContext: number;
  codecs: Codecs;
}

export interface Work {
  model: string;
  requests: Request[];
  /** Absent if no token is asked for. */
  decoding?: Decoding;
  /** For each choice: the request that answers it, and which of that one's answers it is. */
  choices: { request: number; answer: number; model: string }[];
  promptTokens: number;
  stream: boolean;
  streamUsage: boolean;
}

const MOST_CHOICES = 32;
const DEFAULT_MAX_TOKENS = 256;

/** Ignoring these would silently give something other than what was asked for. */
const only = (...neutral: (string | number | boolean)[]) =>
  z.literal(neutral, "it is not supported").nullish();
const absent = z.null("it is not supported").optional();
const none = z.array(z.unknown()).max(0, "it is not supported").nullish();

const shared = z.object({
  model: z.string(),
  n: z.int().min(1).max(MOST_CHOICES).nullish(),
  max_tokens: z.int().min(0).nullish(),
  max_completion_tokens: z.int().min(0).nullish(),
  temperature: z.number().min(0).nullish(),
  top_p: z.number().min(0).max(1).nullish(),
  top_k: z.int().min(0).nullish(),
  repetition_penalty: z.number().positive().nullish(),
  // OpenAI's seeds have 64 bits, which is more than `z.int` takes.
  seed: z.number().refine(Number.isInteger, "give a whole number").nullish(),
  stop: z.union([z.string(), z.array(z.string()).max(16)]).nullish(),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  frequency_penalty: only(0),
  presence_penalty: only(0),
  logprobs: only(false),
  logit_bias: z.record(z.string(), only(0)).nullish(),
});

const part = z.union([
  z.object({ type: z.literal("text"), text: z.string() }).transform(({ text }) => text),
  z.object({ type: z.literal("refusal"), refusal: z.string() }).transform(({ refusal }) => refusal),
  filePart,
]);
const parts = z.union(
  [z.string().transform((text) => [text]), z.array(part)],
  "give text, or parts of the type text, image_url or input_audio",
);
const role = z
  .enum(["system", "developer", "user", "assistant"])
  .transform((name) => (name === "developer" ? "system" : name));
const message = z
  .object({ role, content: parts.nullish(), tool_calls: none, function_call: absent })
  .refine(({ role, content }) => role === "assistant" || !!content, {
    path: ["content"],
    error: "only an assistant's message may have none",
  });
const chatSchema = shared.extend({
  messages: z.array(message).min(1),
  augment_audio: z.boolean().nullish(),
  tools: none,
  functions: none,
  response_format: z.object({ type: only("text") }).nullish(),
});

const tokenIds = z.array(z.int().min(0)).min(1);
const completionSchema = shared
  .extend({
    prompt: z.union(
      [
        z
          .union([z.string(), tokenIds])
          .nullable()
          .transform((one) => [one ?? ""]),
        z.array(z.union([z.string(), tokenIds])).min(1),
      ],
      "give text or token ids, or a list of either",
    ),
    echo: only(false),
    best_of: z.int().nullish(),
    suffix: only(""),
  })
  // The best n of n are all of them.
  .refine(({ best_of, n }) => [1, n].includes(best_of ?? 1), {
    path: ["best_of"],
    error: "it is not supported",
  });

export function modelsOf({ ensemble, names = [] }: Served): Map<string, number | null> {
  const hypotheses = range(ensemble.adapters?.count ?? 0);
  const models = new Map<string, number | null>(hypotheses.map((k) => [modelName(k), k]));
  models.set(modelName(null), null);
  for (const k of hypotheses) if (names[k] && !models.has(names[k])) models.set(names[k], k);
  return models;
}

export function findRoute(served: Served, name: string): number | null {
  const models = modelsOf(served);
  const route = models.get(name);
  if (route !== undefined) return route;
  throw new Refusal(
    404,
    "model_not_found",
    `There is no model ${JSON.stringify(name.slice(0, 80))}. Choose from: ${[...models.keys()].join(", ")}.`,
    "model",
  );
}

export async function chatWork(served: Served, body: unknown): Promise<Work> {
  const { messages: given, ...fields } = parse(chatSchema, body);
  const messages = await messagesOf(served, given);
  const { style = { plain: false } } = served;
  if (style.system && !messages.some(({ role }) => role === "system")) {
    messages.unshift({ role: "system", content: style.system });
  }
  const prompt =
    style.plain && !messages.some(({ media }) => media)
      ? conversation(
          messages.map(({ content }) => content),
          style,
        )
      : { messages };
  return workOf(served, fields, [prompt], "messages");
}

async function messagesOf(
  { codecs, style }: Served,
  given: z.output<typeof message>[],
): Promise<Message[]> {
  const files = given
    .flatMap(({ content }) => content ?? [])
    .filter((each) => typeof each !== "string");
  if (files.length > MOST_FILES)
    throw new Refusal(
      400,
      "invalid_value",
      `A request can have ${MOST_FILES} files at most. Send fewer.`,
      "messages",
    );
  const messages: Message[] = [];
  for (const [index, { role, content }] of given.entries()) {
    const read: ContentPart[] = [];
    for (const [at, each] of (content ?? []).entries()) {
      read.push(
        typeof each === "string"
          ? each
          : await openSentFile(each, `messages.${index}.content.${at}`, codecs),
      );
    }
    messages.push(withInstruction(messageOfParts(role, read), style));
  }
  return messages;
}

export function completionWork(served: Served, body: unknown): Work {
  const { prompt, ...fields } = parse(completionSchema, body);
  return workOf(served, fields, prompt, "prompt");
}

function workOf(
  served: Served,
  fields: z.output<typeof shared> & { augment_audio?: boolean | null },
  given: (Prompt | number[])[],
  param: string,
): Work {
  const { model, ...rest } = fields;
  const route = findRoute(served, model);
  const n = rest.n ?? 1;
  if (n * given.length > MOST_CHOICES) {
    throw new Refusal(
      400,
      "invalid_value",
      `A request can have ${MOST_CHOICES} answers at most. Lower n, or send fewer prompts.`,
      "n",
    );
  }
  const prompts = given.map((prompt) => tokensOf(served, prompt, param));
  const oneEach = route !== null && n === served.ensemble.adapters?.count;
  const routes = oneEach ? range(n) : [route];
  const temperature = rest.temperature ?? 1;
  const augment_audio = !!rest.augment_audio;
  if (augment_audio && !prompts.every(hasSound))
    throw new Refusal(400, "invalid_value", NO_SOUND, "augment_audio");
  // Greedy answers from one hypothesis are all the same, so one is made.
  const samples = oneEach || (temperature === 0 && !augment_audio) ? 1 : n;
  const lengths = prompts.map(({ prompt }) => prompt.length);
  const room = served.maxContext - Math.max(...lengths);
  const wanted = rest.max_completion_tokens ?? rest.max_tokens ?? DEFAULT_MAX_TOKENS;
  const settings = {
    max_new_tokens: Math.min(room, wanted),
    num_return_sequences: samples,
    temperature,
    augment_audio,
    top_p: rest.top_p ?? undefined,
    top_k: rest.top_k ?? undefined,
    repetition_penalty: rest.repetition_penalty ?? undefined,
    stop: [rest.stop ?? []].flat().filter(Boolean),
    seed: (rest.seed ?? crypto.getRandomValues(new Uint32Array(1))[0]) >>> 0,
  };
  return {
    model,
    requests: prompts.flatMap((prompt) => routes.map((adapter) => ({ ...prompt, adapter }))),
    decoding: wanted > 0 ? parseDecoding(settings) : undefined,
    choices: range(prompts.length * n).map((index) => ({
      request: oneEach ? index : Math.floor(index / n),
      answer: index % samples,
      model: modelName(routes[index % routes.length]),
    })),
    promptTokens: sum(lengths),
    stream: !!rest.stream,
    streamUsage: !!rest.stream_options?.include_usage,
  };
}

function modelName(route: number | null): string {
  return route === null ? "base" : `lora${route}`;
}

function encode({ model, tokenizer }: Ensemble, prompt: Prompt | number[]): EncodedPrompt {
  if (Array.isArray(prompt)) {
    const unknown = prompt.find((id) => id >= model.vocabularySize);
    if (unknown === undefined) return { prompt };
    throw new ChoraleError(
      `The model has no token ${unknown}. Use the ids of its own tokenizer, or send text.`,
    );
  }
  // No prompt means a new document, which for a model with no start token follows an end token.
  const needsOpening = prompt === "" && tokenizer.startIds.length === 0;
  return encodeMediaPrompt(needsOpening ? tokenizer.endToken : prompt, tokenizer);
}

function tokensOf(
  { ensemble, maxContext }: Served,
  prompt: Prompt | number[],
  param: string,
): EncodedPrompt {
  let encoded: EncodedPrompt;
  try {
    encoded = encode(ensemble, prompt);
    // A response has no place for a warning.
    const [cut] = cutWarnings(encoded);
    if (cut) throw new ChoraleError(`${cut} Send a shorter clip.`);
  } catch (error) {
    throw error instanceof ChoraleError
      ? new Refusal(400, "invalid_value", error.message, param)
      : error;
  }
  const limit = Math.min(maxContext, ensemble.model.maxPositions ?? maxContext);
  const tokens = encoded.prompt;
  if (tokens.length < limit) return encoded;
  throw new Refusal(
    400,
    "context_length_exceeded",
    `The prompt has ${tokens.length} tokens, and with its answer it may have ${limit}. Shorten it.`,
    param,
  );
}

function parse<T>(schema: z.ZodType<T>, body: unknown): T {
  const result = schema.safeParse(body);
  if (result.success) return result.data;
  const { path, message } = result.error.issues[0];
  const param = path.join(".");
  throw new Refusal(
    400,
    "invalid_value",
    `${param || "The body"} cannot be used: ${message}.`,
    param || undefined,
  );
}
