/** How a dataset's rows become examples. A run keeps this, since the user may change it afterwards. */
import { z } from "zod";
import type { DatasetManifest } from "./dataset.ts";
import { EARLIER_RULES, type Layout } from "./shapes/layout-choice.ts";

const layoutSchema = z.object({
  mapping: z.record(z.string(), z.union([z.string(), z.array(z.string()), z.boolean()]).optional()),
  origin: z.enum(["recognised", "guessed", "chosen"]),
  join_turns: z.boolean().optional(),
  tools_as_text: z.boolean().optional(),
  where: z.array(z.string()).optional(),
  rules: z.literal(EARLIER_RULES).optional(),
}) as z.ZodType<Layout>;

export const readingSchema = z.object({ layout: layoutSchema, drop_duplicates: z.boolean() });
export type DataReading = z.output<typeof readingSchema>;

export function readingOf({ layout, dropDuplicates }: DatasetManifest): DataReading {
  return { layout, drop_duplicates: dropDuplicates };
}
