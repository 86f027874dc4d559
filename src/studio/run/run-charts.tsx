import { type ReactNode, useMemo, useState } from "react";
import { range } from "../../numbers.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import type { TrainingLine } from "../../train/metrics.ts";
import { Chart, type Curve } from "../charts/chart.tsx";
import { ChartControls } from "../charts/chart-controls.tsx";
import { hypothesisColour, hypothesisName } from "../format.ts";
import { TaskCharts } from "./task-charts.tsx";
import type { RunCurves } from "./use-curves.ts";

const OPTIMIZER_CHARTS = [
  ["learning_rate", "Learning rate"],
  ["grad_norm", "Gradient norm"],
  ["temperature", "Temperature"],
] as const;

export function RunCharts({ run, curves }: { run: ListedRun; curves: RunCurves }): ReactNode {
  const { training, evaluations } = curves;
  const { num_hyps: count, wta_training_mode: mode } = run.recipe;
  const [field, setField] = useState<"hyp_won_loss" | "hyp_loss">("hyp_won_loss");
  const lastStep = run.plan?.totalSteps ?? 1;
  const names = run.names.join("\n");

  const charts = useMemo(() => {
    const steps = training.map(({ step }) => step);
    const curveOf = (
      label: string,
      colour: string,
      read: (line: TrainingLine) => number | null | undefined,
    ): Curve => ({
      label,
      colour,
      steps,
      values: training.map(read),
      noisy: true,
    });
    const heldOut = { steps: evaluations.map(({ step }) => step), dots: true };
    const overall: Curve[] = [
      curveOf("Training", "--faint", (line) => line.best_loss),
      {
        ...heldOut,
        label: "Held out",
        colour: "--text",
        values: evaluations.map((line) => line.eval_loss),
      },
      {
        ...heldOut,
        label: "Held out, mixture",
        colour: "--muted",
        dashed: true,
        values: evaluations.map((line) => line.eval_mixture_loss),
      },
    ];
    return {
      hypotheses: range(count).map((k) =>
        curveOf(
          hypothesisName(k, names.split("\n")),
          hypothesisColour(k),
          (line) => line[field][k],
        ),
      ),
      overall: overall.slice(0, evaluations.length === 0 ? 1 : count === 1 ? 2 : 3),
      optimizer: OPTIMIZER_CHARTS.filter(
        ([key]) => key !== "temperature" || mode === "annealed-wta",
      ).map(([key, label]) => [
        { ...curveOf(label, "--accent", (line) => line[key]), noisy: key === "grad_norm" },
      ]),
    };
  }, [training, evaluations, count, mode, field, names]);

  const choice = (
    <select
      aria-label="Examples counted"
      value={field}
      onChange={({ target }) => setField(target.value as typeof field)}
    >
      <option value="hyp_won_loss">on examples it wins</option>
      <option value="hyp_loss">on all examples</option>
    </select>
  );
  return (
    <>
      <ChartControls reached={curves.step} />
      <div className="charts">
        {count > 1 && (
          <Chart
            title="Loss of each hypothesis"
            curves={charts.hypotheses}
            lastStep={lastStep}
            control={choice}
          >
            {field === "hyp_loss" && (
              <p className="muted">These rise as the hypotheses specialise. That is expected.</p>
            )}
          </Chart>
        )}
        <TaskCharts recipe={run.recipe} curves={curves} lastStep={lastStep} />
        {describeTask(run.recipe).heldOutMeasure !== "reward" && (
          <Chart
            title={count === 1 ? "Training and held-out loss" : `Best-of-${count} loss`}
            curves={charts.overall}
            lastStep={lastStep}
          />
        )}
      </div>
      <div className="charts small-charts">
        {charts.optimizer.map((own) => (
          <Chart
            key={own[0].label}
            title={own[0].label}
            curves={own}
            lastStep={lastStep}
            height={140}
          />
        ))}
      </div>
    </>
  );
}
