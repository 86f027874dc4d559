import { mediaOf, promptAndAnswer, RowError } from "../../data/example.ts";
import type { Fields } from "../../data/read/source.ts";
import { exampleMaker } from "../../data/shapes/example-maker.ts";
import { settleLayout } from "../../data/shapes/layout.ts";
import type { Layout } from "../../data/shapes/layout-choice.ts";
import { type Shape, shapeOf } from "../../data/shapes/mapping.ts";
import { messageOf } from "../../errors.ts";
import type { Pair } from "./pair-table.tsx";

const PREVIEW_ROWS = 3;

/** The first rows that a layout keeps, and how many of the sample it does. */
export function preview(
  sample: Fields[],
  layout: Layout,
  shape: Shape,
): { pairs: Pair[]; kept?: number; error?: string } {
  if (shapeOf(layout.mapping) !== shape)
    return { pairs: [], error: "Put a column in each field that is not optional." };
  try {
    const makeExamples = exampleMaker(settleLayout(sample, { ...layout, rules: undefined }));
    const kept = sample
      .map((fields) => makeExamples(fields))
      .filter((made) =>
        made instanceof RowError ? made.kind !== "filtered" : !made.isUndesirable,
      );
    const pairs = kept.slice(0, PREVIEW_ROWS).flatMap((made): Omit<Pair, "position">[] =>
      made instanceof RowError
        ? [{ prompt: "", answer: "", problem: made.message }]
        : made.examples.map((example) => ({
            ...promptAndAnswer(example),
            media: mediaOf(example),
          })),
    );
    return {
      pairs: pairs.slice(0, PREVIEW_ROWS).map((pair, position) => ({ ...pair, position })),
      kept: kept.length,
    };
  } catch (error) {
    return { pairs: [], error: messageOf(error) };
  }
}
