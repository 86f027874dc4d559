import { type ReactNode, useMemo } from "react";
import type { Recipe } from "../../recipe/recipe.ts";
import type { EvaluationLine, TrainingLine } from "../../train/metrics.ts";
import { Chart, type Curve } from "../charts/chart.tsx";
import { hypothesisColour, REWARD_TITLES } from "../format.ts";
import type { RunCurves } from "./use-curves.ts";

type NumberKey<Line> = {
  [Key in keyof Line]-?: Line[Key] extends number | undefined ? Key : never;
}[keyof Line];

interface Plot {
  title: string;
  training?: [NumberKey<TrainingLine>, label: string][];
  heldOut?: [NumberKey<EvaluationLine>, label: string][];
}

function plotsOf({ task, reward_funcs, beta }: Recipe): Plot[] {
  const both = (title: string, key: "reward" | "reward_margin" | "reward_accuracy"): Plot => ({
    title,
    training: [[key, "Training"]],
    heldOut: [[`eval_${key}`, "Held out"]],
  });
  if (task === "classification") {
    return [
      {
        title: "Held-out accuracy",
        heldOut: [
          ["eval_accuracy", "Accuracy"],
          ["eval_macro_f1", "Macro-F1"],
        ],
      },
    ];
  }
  if (task === "dpo") {
    return [
      both("Reward margin", "reward_margin"),
      both("Reward accuracy", "reward_accuracy"),
      {
        title: "Rewards",
        training: [
          ["reward_chosen", "Chosen"],
          ["reward_rejected", "Rejected"],
        ],
      },
    ];
  }
  if (task !== "grpo") return [];
  const plots: Plot[] = [
    both("Reward", "reward"),
    {
      title: "Each reward",
      training: reward_funcs.map((name) => [`reward_${name}`, REWARD_TITLES[name]]),
    },
  ];
  return beta
    ? [...plots, { title: "Distance from the reference", training: [["kl", "KL"]] }]
    : plots;
}

/** The curves that only this run's task has. */
export function TaskCharts({
  recipe,
  curves,
  lastStep,
}: {
  recipe: Recipe;
  curves: RunCurves;
  lastStep: number;
}): ReactNode {
  const { training, evaluations } = curves;
  const charts = useMemo(() => {
    const [steps, evaluatedAt] = [training, evaluations].map((lines) =>
      lines.map(({ step }) => step),
    );
    return plotsOf(recipe).map(({ title, training: own = [], heldOut = [] }) => ({
      title,
      curves: [
        ...own.map(
          ([key, label], at): Curve => ({
            label,
            colour: hypothesisColour(at),
            steps,
            values: training.map((line) => line[key]),
            noisy: true,
          }),
        ),
        ...(evaluations.length > 0 ? heldOut : []).map(
          ([key, label], at): Curve => ({
            label,
            colour: at ? "--muted" : "--text",
            dashed: at > 0,
            steps: evaluatedAt,
            values: evaluations.map((line) => line[key]),
            dots: true,
          }),
        ),
      ],
    }));
  }, [recipe, training, evaluations]);
  return charts.map(
    (chart) =>
      chart.curves.length > 0 && <Chart key={chart.title} {...chart} lastStep={lastStep} />,
  );
}
