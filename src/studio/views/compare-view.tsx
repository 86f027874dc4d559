import type { ReactNode } from "react";
import { differingKeys, valueAsText } from "../../recipe/recipe.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { Chart, type Curve } from "../charts/chart.tsx";
import { ChartControls } from "../charts/chart-controls.tsx";
import { Loading, Placeholder } from "../components/placeholders.tsx";
import { formatLoss, hypothesisColour } from "../format.ts";
import { linkTo, ROUTES } from "../route.ts";
import { useCurves } from "../run/use-curves.ts";
import { useRuns } from "../stores/runs.ts";

export function CompareView({ ids }: { ids: string[] }): ReactNode {
  const all = useRuns((state) => state.runs);
  const runs = [...new Set(ids)].flatMap((id) => all?.find((run) => run.id === id) ?? []);
  const curves = useCurves(runs);
  if (!all) return <Loading />;
  if (runs.length < 2) {
    return (
      <Placeholder title="There is nothing to compare" level={1}>
        <a className="button" href={ROUTES.runs}>
          Tick two runs or more
        </a>
      </Placeholder>
    );
  }
  function overlay<Line extends { step: number }>(
    lines: Line[][],
    read: (line: Line) => number,
    style: Partial<Curve>,
  ): Curve[] {
    return runs.map(({ name }, index) => ({
      ...style,
      label: name,
      colour: hypothesisColour(index),
      steps: lines[index].map(({ step }) => step),
      values: lines[index].map(read),
    }));
  }
  const lastStep = Math.max(...runs.map(({ plan }) => plan?.totalSteps ?? 1));
  const evaluations = curves.map((each) => each.evaluations);
  const mixed = new Set(runs.map(({ recipe }) => recipe.num_hyps)).size > 1;
  return (
    <div className="run">
      <h1>Compare runs</h1>
      {runs.some(({ recipe }) => describeTask(recipe).heldOutMeasure === "reward") && (
        <p className="muted">For GRPO, the loss shown is the reward negated.</p>
      )}
      <ChartControls reached={Math.max(...curves.map(({ step }) => step))} />
      <div className="charts">
        <Chart
          title="Training loss"
          lastStep={lastStep}
          curves={overlay(
            curves.map(({ training }) => training),
            (line) => line.best_loss,
            { noisy: true },
          )}
        />
        <Chart
          title={mixed ? "Held-out loss of the mixture" : "Held-out loss"}
          lastStep={lastStep}
          curves={overlay(
            evaluations,
            (line) => (mixed ? line.eval_mixture_loss : line.eval_loss),
            { dots: true },
          )}
        >
          {mixed && (
            <p className="muted">
              The best hypothesis's loss would flatter the run that has more of them.
            </p>
          )}
        </Chart>
      </div>
      <Differences runs={runs} />
    </div>
  );
}

function Differences({ runs }: { runs: ListedRun[] }): ReactNode {
  const row = (name: string, read: (run: ListedRun) => string): [string, string[]] => [
    name,
    runs.map(read),
  ];
  const rows = [
    row("model", ({ model }) => model.name),
    row("data", ({ dataset }) => dataset.name),
    ...differingKeys(runs.map(({ recipe }) => recipe))
      // Chosen from the run's length, it differs even where nothing is annealed.
      .filter(
        (key) =>
          key !== "wta_params_decay_rate" ||
          runs.some(({ recipe }) => recipe.wta_training_mode === "annealed-wta"),
      )
      .map((key) => row(key, ({ recipe }) => valueAsText(recipe[key]))),
  ].filter(([, values]) => new Set(values).size > 1);
  return (
    <div className="card">
      <h2>{rows.length > 0 ? "Settings that differ" : "Their settings are the same"}</h2>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard has to be able to scroll it */}
      <section className="scrolls" aria-label="Settings that differ" tabIndex={0}>
        <table className="facts">
          <thead>
            <tr>
              <th>Setting</th>
              {runs.map(({ id, name }, index) => (
                <th key={id} style={{ borderBottom: `3px solid var(${hypothesisColour(index)})` }}>
                  <a href={linkTo("run", id)}>{name}</a>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...rows, row("Lowest held-out loss", ({ best }) => formatLoss(best?.loss))].map(
              ([name, values]) => (
                <tr key={name}>
                  <th scope="row">{name}</th>
                  {runs.map(({ id }, index) => (
                    <td key={id}>{values[index]}</td>
                  ))}
                </tr>
              ),
            )}
          </tbody>
        </table>
      </section>
    </div>
  );
}
