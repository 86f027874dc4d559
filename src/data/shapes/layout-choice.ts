/** How a dataset's rows become examples, and what the user may ask of that. */
import type { Mapping } from "./mapping.ts";

/** The latest first. */
export const EARLIER_RULES = [2, 1] as const;
export type Rules = (typeof EARLIER_RULES)[number];

export interface LayoutOptions {
  /** Join turns of one speaker that follow each other. */
  join_turns?: boolean;
  /** Write tools and their calls as plain text, for a model whose template has none. */
  tools_as_text?: boolean;
  /** Conditions such as "score>=4". A row must meet them all. */
  where?: string[];
  /**
   * Read the rows as an earlier version did. Rules 2 round the numbers within a cell, and rules 1
   * also know fewer shapes and no dialects. What was stored then has an index of those examples,
   * and its runs resume only on the same ones.
   */
  rules?: Rules;
}

export interface Layout extends LayoutOptions {
  mapping: Mapping;
  /** Unless the user chose the mapping, a row of another known shape is taken as that. */
  origin: "recognised" | "guessed" | "chosen";
}

/** What the user asks for. A mapping that is not whole amends the one that is found. */
export interface LayoutChoice extends LayoutOptions {
  mapping?: Mapping;
}

/** The choice that settles this layout again. */
export function choiceOf({ origin, mapping, ...options }: Layout): LayoutChoice {
  return origin === "chosen" ? { ...options, mapping } : options;
}
