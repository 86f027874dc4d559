import { type ReactNode, useMemo, useState } from "react";
import uPlot from "uplot";
import { range } from "../../numbers.ts";
import { hypothesisColour } from "../format.ts";
import type { RunState } from "../stores/run.ts";
import { Chart, type Curve } from "./chart.tsx";

export function HypothesisChart({ run }: { run: RunState }): ReactNode {
  const { hypotheses, training } = run;
  const [field, setField] = useState<"hyp_won_loss" | "hyp_loss">("hyp_won_loss");
  const curves = useMemo(
    () => range(hypotheses).map((k) => ({ label: `Hypothesis ${k}`, colour: hypothesisColour(k) })),
    [hypotheses],
  );
  const data = useMemo(
    (): uPlot.AlignedData => [
      training.map(({ step }) => step),
      ...range(hypotheses).map((k) => training.map((line) => line[field][k])),
    ],
    [training, hypotheses, field],
  );
  return (
    <section className="card">
      <div className="card-head">
        <h2>Loss of each hypothesis</h2>
        {hypotheses > 1 && (
          <select
            aria-label="Examples counted"
            value={field}
            onChange={({ target }) => setField(target.value as typeof field)}
          >
            <option value="hyp_won_loss">on examples it wins</option>
            <option value="hyp_loss">on all examples</option>
          </select>
        )}
      </div>
      <Chart
        label="Loss of each hypothesis"
        curves={curves}
        data={data}
        lastStep={run.plan?.totalSteps ?? 1}
      />
      {field === "hyp_loss" && (
        <p className="muted">These rise as the hypotheses specialise. That is expected.</p>
      )}
    </section>
  );
}

const OVERALL_CURVES: Curve[] = [
  { label: "Training", colour: "--faint" },
  { label: "Held out", colour: "--text", dots: true },
  { label: "Held out, mixture", colour: "--muted", dots: true, dashed: true },
];

export function OverallChart({ run }: { run: RunState }): ReactNode {
  const { hypotheses, training, evaluations } = run;
  const count = run.plan?.heldOut === 0 ? 1 : hypotheses === 1 ? 2 : 3;
  const curves = useMemo(() => OVERALL_CURVES.slice(0, count), [count]);
  const data = useMemo(() => {
    const joined = uPlot.join([
      [training.map(({ step }) => step), training.map(({ best_loss }) => best_loss)],
      [
        evaluations.map(({ step }) => step),
        evaluations.map(({ eval_loss }) => eval_loss),
        evaluations.map(({ eval_mixture_loss }) => eval_mixture_loss),
      ],
    ]);
    return joined.slice(0, count + 1) as uPlot.AlignedData;
  }, [training, evaluations, count]);
  const title = hypotheses === 1 ? "Training and held-out loss" : `Best-of-${hypotheses} loss`;
  return (
    <section className="card">
      <div className="card-head">
        <h2>{title}</h2>
      </div>
      <Chart label={title} curves={curves} data={data} lastStep={run.plan?.totalSteps ?? 1} />
    </section>
  );
}
