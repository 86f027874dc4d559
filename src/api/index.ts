/**
 * Chorale's engine for other web apps: load a model, open a dataset, train, generate and export.
 * It touches no DOM, so it runs as well in a worker, which keeps a page responsive.
 */
export type { DecodingInput as DecodingSettings } from "../decode/settings.ts";
export { ChoraleError } from "../errors.ts";
export type { ExportChoice, Format, Precision } from "../export/formats.ts";
export type { Recipe } from "../recipe/recipe.ts";
export type { Prediction } from "../tasks/classification/predict.ts";
export type { RewardFunction, RewardInput } from "../tasks/reward-function.ts";
export type { EvaluationLine, MetricsLine, TrainingLine } from "../train/metrics.ts";
export { type Dataset, type DatasetOptions, openDataset } from "./dataset.ts";
export {
  type LoadOptions,
  loadModel,
  type Model,
  type TrainingProgress,
  type TrainOptions,
  type TrainSettings,
} from "./model.ts";
export type { Prompt, PromptPart } from "./prompt.ts";
export type { Answer, Export, GenerateOptions, Run } from "./run.ts";
