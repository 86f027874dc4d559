import type { MediaKind } from "../media/media-file.ts";
import type { RunFacts } from "../runs/run-folder.ts";
import { describeTask } from "../tasks/descriptions.ts";
import { isEvaluation, type MetricsLine } from "../train/metrics.ts";
import { FORMATS, type Format } from "./formats.ts";
import type { Usage } from "./usage.ts";

export interface CardFacts {
  format: Format;
  facts: RunFacts;
  recipe: Readonly<Record<string, unknown>>;
  metrics: readonly MetricsLine[];
  names?: readonly string[];
  chosen: readonly number[];
  usage: Usage;
  notes?: readonly string[];
  /** What the model reads besides text, if `facts` may not say so. */
  reads?: MediaKind;
}

const LIBRARIES: Partial<Record<Format, string>> = {
  peft: "peft",
  merged: "transformers",
  gguf: "gguf",
  "gguf-lora": "gguf",
  onnx: "transformers.js",
  mlx: "mlx",
};

const TASK_COLUMNS = [
  "eval_loss",
  "eval_reward",
  "eval_reward_margin",
  "eval_reward_accuracy",
  "eval_accuracy",
  "eval_exact_match",
  "eval_micro_f1",
  "eval_macro_f1",
] as const;

export function modelCard(card: CardFacts): string {
  const { format, facts, recipe, chosen, usage, notes = [] } = card;
  const { model = "a model", data, examples, step, total_steps } = facts;
  // A fully fine-tuned run has a model where others have adapters.
  const kind = format === "peft" && recipe.full_finetuning ? "merged" : format;
  const sentences = [
    kind === format
      ? FORMATS[format].summary
      : "A model with every weight fine-tuned, for transformers.",
    data && `Trained with Chorale on ${asText(data)}.`,
    examples &&
      `That gave ${examples.training} training and ${examples.held_out} held-out examples.`,
    step !== undefined && `These are the weights after step ${step} of ${total_steps ?? step}.`,
    chosen.length > 1 &&
      format !== "metrics" &&
      format !== "accelerate" &&
      "Each `lora` folder is one hypothesis.",
  ];
  const header = [
    // The Hub refuses a card whose base is not one of its repositories.
    facts.model_revision && `base_model: ${JSON.stringify(model.split("/", 2).join("/"))}`,
    LIBRARIES[kind] && `library_name: ${LIBRARIES[kind]}`,
    `pipeline_tag: ${pipelineTag(card)}`,
    `tags: [${recipe.full_finetuning ? "" : "lora, "}chorale]`,
  ];
  const sections = [
    ["---", ...header.filter(Boolean), "---"],
    [`# A fine-tune of ${asText(model)}`],
    [sentences.filter(Boolean).join(" ")],
    notes.map((note) => `- ${asText(note)}`),
    ["## Use", "", `\`\`\`${usage.language}`, usage.code, "```"],
    ...results(card),
    table(
      "Recipe",
      ["Setting", "Value"],
      Object.entries(recipe).map(([key, value]) => [asText(key), asText(String(value ?? "auto"))]),
    ),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? `${lines.join("\n")}\n` : [])).join("\n");
}

function pipelineTag({ recipe, facts, reads = facts.model_reads }: CardFacts): string {
  if (describeTask(recipe).classifies) return "text-classification";
  return reads ? `${reads}-text-to-text` : "text-generation";
}

function results({ metrics, facts, chosen, names, recipe }: CardFacts): string[][] {
  const evaluations = metrics
    .filter(isEvaluation)
    .filter(({ step }) => step <= (facts.step ?? step));
  const last = evaluations.at(-1);
  if (!last) return [];
  const figure = (value?: number): string => value?.toFixed(4) ?? "";
  if (describeTask(recipe).heldOutMeasure !== "token loss") {
    const keys = TASK_COLUMNS.filter((key) => key in last);
    const rows = evaluations.map((line) => [line.step, ...keys.map((key) => figure(line[key]))]);
    return [table("Held-out results", ["step", ...keys], rows)];
  }
  return [
    table(
      "Held-out loss per token",
      ["Step", "Best hypothesis", "Mixture"],
      evaluations.map((line) => [
        line.step,
        figure(line.eval_loss),
        figure(line.eval_mixture_loss),
      ]),
    ),
    table(
      `Hypotheses at step ${last.step}`,
      ["Hypothesis", "Held-out examples won", "Loss over all examples"],
      chosen.map((k) => [
        names?.[k] ? `lora${k}: ${asText(names[k])}` : `lora${k}`,
        last.eval_hyp_wins?.[k]?.toFixed(0) ?? "",
        figure(last.eval_hyp_loss?.[k]),
      ]),
    ),
  ];
}

function table(title: string, columns: string[], rows: (string | number)[][]): string[] {
  const lines = [columns, columns.map(() => "---"), ...rows].map(
    (cells) => `| ${cells.join(" | ")} |`,
  );
  return rows.length > 0 ? [`## ${title}`, "", ...lines] : [];
}

/** Names come from users' files, and must stay text. An underscore inside a word already does. */
function asText(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*[\]<>&|!#~]|(?<![a-z\d])_|_(?![a-z\d])/gi, "\\$&");
}
