/** How answers are chosen, under transformers' names. The CLI's flags and the form come from here. */
import { z } from "zod";
import { ChoraleError } from "../errors.ts";

const MOST_ANSWERS = 32;
const few = z.int().min(1).max(MOST_ANSWERS);

export const decodingSchema = z.strictObject({
  max_new_tokens: z.int().min(1).default(128).describe("An answer ends after this many tokens."),
  temperature: z
    .number()
    .min(0)
    .optional()
    .describe("0 takes the likeliest token; higher is more random. Unset: 0, or 1 when sampling."),
  top_k: z
    .int()
    .min(0)
    .default(0)
    .describe("Sample from this many of the likeliest tokens; 0 for all."),
  top_p: z
    .number()
    .min(0)
    .max(1)
    .default(1)
    .describe(
      "Sample from the likeliest tokens whose probabilities add up to this; 0 for the likeliest only.",
    ),
  repetition_penalty: z
    .number()
    .positive()
    .default(1)
    .describe("Above 1, tokens that already occur become less likely."),
  stop: z.array(z.string().min(1)).default([]).describe("Text at which an answer ends."),
  seed: z
    .int()
    .min(0)
    .max(2 ** 32 - 1)
    .default(42)
    .describe("The same seed gives the same samples."),
  num_return_sequences: few.default(1).describe("The number of answers from each hypothesis."),
  num_beams: few.default(1).describe("Above 1, beam search with this many beams."),
  num_beam_groups: few.default(1).describe("Above 1, diverse beam search with this many groups."),
  diversity_penalty: z
    .number()
    .min(0)
    .default(1)
    .describe("In diverse beam search, the penalty for a token that an earlier group chose."),
  length_penalty: z
    .number()
    .default(1)
    .describe("A beam's score is divided by its length to this power."),
  augment_audio: z
    .boolean()
    .default(false)
    .describe(
      "Test-time augmentation: mask a different time band and frequency band of the sound for each answer.",
    ),
});

export type DecodingInput = z.input<typeof decodingSchema>;
export type Decoding = Required<z.output<typeof decodingSchema>>;
export type DecodingKey = keyof Decoding;

export type TypedDecoding = { [K in DecodingKey]?: string | string[] | boolean };

export const DECODING_KEYS = Object.keys(decodingSchema.shape) as DecodingKey[];

/** Reads settings as someone typed them, in flags or fields. An empty one means the default. */
export function decodingFromText(typed: TypedDecoding): Decoding {
  const entries = DECODING_KEYS.flatMap((key): [string, unknown][] => {
    const texts = [typed[key] ?? []].flat().filter(Boolean).map(String);
    if (key === "stop") return [[key, texts.map((text) => text.replaceAll("\\n", "\n"))]];
    const word = texts.join().trim();
    if (word === "true" || word === "false") return [[key, word === "true"]];
    return word ? [[key, Number.isFinite(Number(word)) ? Number(word) : word]] : [];
  });
  return parseDecoding(Object.fromEntries(entries));
}

export function parseDecoding(input: Readonly<Record<string, unknown>> = {}): Decoding {
  const result = decodingSchema.safeParse(input);
  if (!result.success) {
    const { path, message } = result.error.issues[0];
    const key = path[0] as DecodingKey | undefined;
    const subject = key ? `${key} cannot be ${JSON.stringify(input[key])}. ` : "";
    throw new ChoraleError(`${subject}${message}.`);
  }
  const { num_beams, num_beam_groups, num_return_sequences, top_k, top_p } = result.data;
  // Augmented copies of a sound differ by themselves.
  const variants = result.data.augment_audio ? 1 : num_return_sequences;
  const sampling = top_k > 0 || top_p < 1 || (variants > 1 && num_beams === 1);
  const { temperature = sampling ? 1 : 0 } = result.data;
  if (num_beams % num_beam_groups !== 0) {
    throw new ChoraleError(
      `${num_beams} beams cannot form ${num_beam_groups} equal groups. Make num_beams a multiple ` +
        "of num_beam_groups.",
    );
  }
  if (num_beams > 1 && temperature > 0) {
    throw new ChoraleError(
      "Beam search does not sample. Leave out temperature, top_k and top_p, or num_beams.",
    );
  }
  if (variants > num_beams && temperature === 0) {
    throw new ChoraleError(
      `${num_return_sequences} different answers need as many beams, or sampling. Raise ` +
        "num_beams, or set a temperature above 0.",
    );
  }
  return { ...result.data, temperature };
}
