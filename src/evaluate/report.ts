/** What an evaluation is asked for, and what it gives. */

import type { Mapping } from "../data/shapes/mapping.ts";
import type { Decoding } from "../decode/settings.ts";
import type { MediaInfo } from "../media/media-file.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { Confusion } from "../tasks/classification/confusion.ts";
import type { LabelCounts } from "../tasks/classification/label-counts.ts";
import type { ReportScores, TaskScores } from "../tasks/figures.ts";
import type { LossSummary } from "../tasks/losses.ts";
import type { SetScores } from "./answer-sets.ts";
import type { Profiles } from "./profiles.ts";
import type { RowLoss, Scoring } from "./row-losses.ts";
import type { ChosenEncoder } from "./text/encoders.ts";
import type { TextScores } from "./text/scores.ts";

export type Scores = Partial<TextScores> & ReportScores & { perplexity?: number };
export type Metric = keyof Scores;

export interface Report extends LossSummary, TaskScores {
  /** What was measured, and on what. The host adds it, so that a saved report stands by itself. */
  source?: { model: string; run?: string; step?: number; data: string; mapping: Mapping };
  /** By column: `base`, `lora0`, …, and for several hypotheses `best_of_k` and `mixture`. */
  scores: Record<string, Scores>;
  profiles?: Profiles;
  confusion?: Confusion;
  /** In its place, for a classifier that gives several labels. */
  label_counts?: LabelCounts[];
  /** How many multiple-choice questions `accuracy` is over. */
  questions?: number;
  decoding?: Decoding;
  /** What BERTScore went through. Scores from different encoders or layers do not compare. */
  bertscore?: { model: string; revision?: string; layer: number };
  sets?: SetScores[];
  /** Each prompt, with its references and each column's answers. */
  answers?: {
    prompt: string;
    media?: MediaInfo[];
    references: string[];
    answers: Record<string, string[]>;
  }[];
}

export interface Evaluation extends Omit<Scoring, "onProgress"> {
  recipe: Recipe;
  /** With it, answers are written and scored. */
  generation?: { decoding: Decoding; mostPrompts: number; compare: boolean };
  /** With it, those answers also get a BERTScore. */
  encoder?: ChosenEncoder;
  onProgress?(activity: string, fraction: number): void;
  onRow?(loss: RowLoss): void | Promise<void>;
}

export function columnOf(route: number | null): string {
  return route === null ? "base" : `lora${route}`;
}
