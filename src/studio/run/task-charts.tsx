import { type ReactNode, useMemo } from "react";
import type { Recipe } from "../../recipe/recipe.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { Chart, type Curve } from "../charts/chart.tsx";
import { hypothesisColour } from "../format.ts";
import type { RunCurves } from "./use-curves.ts";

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
    return describeTask(recipe)
      .plots(recipe)
      .map(({ title, training: own = [], heldOut = [] }) => ({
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
