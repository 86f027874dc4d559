/** OpenAI's request bodies, as prompts and routes for the decoder. */
import { z } from "zod";
import type { Ensemble, Request } from "../decode/generate.ts";
import { conversation, encodePrompt, type Prompt, type PromptStyle } from "../decode/prompt.ts";
import { type Decoding, parseDecoding } from "../decode/settings.ts";
import { ChoraleError } from "../errors.ts";
import { range } from "../numbers.ts";
import { Refusal } from "./refusal.ts";

export interface Served {
  ensemble: Ensemble;
  style?: PromptStyle;
  /** What the user calls each hypothesis. Those are model names too. */
  names?: readonly string[];
  /** The most tokens in a prompt and its answer. */
  maxContext: number;
}

export interface Work {
  model: string;
  requests: Request[];
  decoding: Decoding;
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
  max_tokens: z.int().min(1).nullish(),
  max_completion_tokens: z.int().min(1).nullish(),
  temperature: z.number().min(0).nullish(),
  top_p: z.number().positive().max(1).nullish(),
  top_k: z.int().min(0).nullish(),
  repetition_penalty: z.number().positive().nullish(),
  seed: z.int().nullish(),
  stop: z.union([z.string(), z.array(z.string()).max(16)]).nullish(),
  stream: z.boolean().nullish(),
  stream_options: z.object({ include_usage: z.boolean().nullish() }).nullish(),
  frequency_penalty: only(0),
  presence_penalty: only(0),
  logprobs: only(false),
  logit_bias: z.strictObject({}, "it is not supported").nullish(),
});

const text = z.union(
  [
    z.string(),
    z
      .array(z.object({ type: z.literal("text"), text: z.string() }))
      .transform((parts) => parts.map((part) => part.text).join("")),
  ],
  "only text is supported",
);
const role = z
  .enum(["system", "developer", "user", "assistant"])
  .transform((name) => (name === "developer" ? "system" : name));
const chatSchema = shared.extend({
  messages: z.array(z.object({ role, content: text, tool_calls: none })).min(1),
  tools: none,
  functions: none,
  response_format: z.object({ type: only("text") }).nullish(),
});
const completionSchema = shared.extend({
  prompt: z.union([z.string(), z.array(z.string()).min(1)], "give text, or a list of texts"),
  echo: only(false),
  best_of: only(1),
  suffix: absent,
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

export function chatWork(served: Served, body: unknown): Work {
  const { messages: given, ...fields } = parse(chatSchema, body);
  const messages = given.map(({ role, content }) => ({ role, content }));
  const { style = { plain: false } } = served;
  if (style.system && !messages.some(({ role }) => role === "system")) {
    messages.unshift({ role: "system", content: style.system });
  }
  const prompt = style.plain
    ? conversation(
        messages.map(({ content }) => content),
        style,
      )
    : { messages };
  return workOf(served, fields, [prompt], "messages");
}

export function completionWork(served: Served, body: unknown): Work {
  const { prompt, ...fields } = parse(completionSchema, body);
  return workOf(served, fields, [prompt].flat(), "prompt");
}

function workOf(
  served: Served,
  fields: z.output<typeof shared>,
  given: Prompt[],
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
  // Greedy answers from one hypothesis are all the same, so one is made.
  const samples = oneEach || temperature === 0 ? 1 : n;
  const room = served.maxContext - Math.max(...prompts.map(({ length }) => length));
  const decoding = parseDecoding({
    max_new_tokens: Math.min(
      room,
      rest.max_completion_tokens ?? rest.max_tokens ?? DEFAULT_MAX_TOKENS,
    ),
    num_return_sequences: samples,
    temperature,
    top_p: rest.top_p ?? undefined,
    top_k: rest.top_k ?? undefined,
    repetition_penalty: rest.repetition_penalty ?? undefined,
    stop: [rest.stop ?? []].flat().filter(Boolean),
    seed: (rest.seed ?? crypto.getRandomValues(new Uint32Array(1))[0]) >>> 0,
  });
  return {
    model,
    requests: prompts.flatMap((prompt) => routes.map((adapter) => ({ prompt, adapter }))),
    decoding,
    choices: range(prompts.length * n).map((index) => ({
      request: oneEach ? index : Math.floor(index / n),
      answer: index % samples,
      model: modelName(routes[index % routes.length]),
    })),
    promptTokens: prompts.flat().length,
    stream: !!rest.stream,
    streamUsage: !!rest.stream_options?.include_usage,
  };
}

function modelName(route: number | null): string {
  return route === null ? "base" : `lora${route}`;
}

function tokensOf({ ensemble, maxContext }: Served, prompt: Prompt, param: string): number[] {
  let tokens: number[];
  try {
    tokens = encodePrompt(prompt, ensemble.tokenizer);
  } catch (error) {
    throw error instanceof ChoraleError
      ? new Refusal(400, "invalid_value", error.message, param)
      : error;
  }
  const limit = Math.min(maxContext, ensemble.model.maxPositions ?? maxContext);
  if (tokens.length < limit) return tokens;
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
