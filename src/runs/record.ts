/** What the studio keeps of a run beside its checkpoints. It never holds a token or an endpoint. */

import { z } from "zod";
import { mediaFieldSchema } from "../data/media-field.ts";
import { readingSchema } from "../data/reading.ts";
import { BUILT_IN_MODELS } from "../models/built-in.ts";
import { recipeSchema } from "../recipe/schema.ts";

const keptModelSchema = z.discriminatedUnion("kind", [
  z.object({ kind: z.literal("starter"), name: z.enum(BUILT_IN_MODELS) }),
  z.object({ kind: z.literal("hub"), name: z.string(), revision: z.string().optional() }),
  /** The files are gone after a reload, but what was made of them may be in the cache. */
  z.object({
    kind: z.literal("folder"),
    name: z.string(),
    cacheKey: z.string().optional(),
    paths: z.array(z.string()).default([]),
  }),
]);

const planSchema = z.object({
  totalSteps: z.int(),
  training: z.int().optional(),
  heldOut: z.int().optional(),
  /** What the model reads besides text. */
  reads: z.enum(["image", "audio"]).optional(),
  details: z.array(z.string()).default([]),
});

/** run-states.ts has the ways from one to another. */
const statusSchema = z.enum([
  "queued",
  "preparing",
  "loading",
  "training",
  "paused",
  "finished",
  "stopped",
  "failed",
]);

export const runRecordSchema = z.object({
  name: z.string(),
  createdAt: z.number(),
  status: statusSchema,
  model: keptModelSchema,
  dataset: z.object({
    name: z.string(),
    id: z.string().optional(),
    identity: z.string().optional(),
    reading: readingSchema.optional(),
  }),
  /** The adapters that it started from, and the settings that they bring unless others are given. */
  start: z.object({ name: z.string(), settings: z.record(z.string(), z.unknown()) }).optional(),
  /** As the user set it, with `null` for auto. */
  asked: recipeSchema,
  /** As it is trained. */
  recipe: recipeSchema,
  plan: planSchema.optional(),
  /** While it is being extended: how it stood, at which step, to go back to if it gets no further. */
  before: z
    .object({
      step: z.int(),
      status: statusSchema,
      recipe: recipeSchema,
      plan: planSchema.optional(),
      warnings: z.array(z.string()),
    })
    .optional(),
  /** Where it last finished. That checkpoint is kept while the run is extended. */
  finishedStep: z.int().optional(),
  /** What the user calls each hypothesis. */
  names: z.array(z.string()).default([]),
  /** Present if a held-out prompt is answered at each evaluation. */
  samples: z
    .array(
      z.object({
        step: z.int(),
        prompt: z.string(),
        media: mediaFieldSchema,
        answers: z.array(z.string()),
      }),
    )
    .optional(),
  /** A held-out prompt, as the base and each hypothesis answered it when the run finished. */
  result: z
    .object({
      step: z.int(),
      prompt: z.string(),
      media: mediaFieldSchema,
      answers: z.array(z.object({ text: z.string(), cut: z.boolean() })),
    })
    .optional(),
  warnings: z.array(z.string()).default([]),
  failure: z
    .object({
      message: z.string(),
      /** Resuming cannot mend it. */
      final: z.boolean().optional(),
      /** After a failed allocation: what the leanest settings would take, if that is less. */
      leanBytes: z.number().optional(),
      /** An extension by so many steps failed, and was undone. */
      extraSteps: z.int().optional(),
    })
    .optional(),
  /** Times that it has resumed by itself since its last checkpoint. */
  restarts: z.int().default(0),
});

export type RunRecord = z.output<typeof runRecordSchema>;
export type KeptModel = RunRecord["model"];
