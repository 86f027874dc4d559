import type { ReactNode } from "react";
import { groupBy } from "../../data/group-by.ts";
import { differingKeys, type Recipe, valueAsText } from "../../recipe/recipe.ts";
import {
  heldOutMeasure,
  type Measure,
  trainingMeasure,
  unlikeIn,
} from "../../service/standings.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { Chart, type Curve } from "../charts/chart.tsx";
import { ChartControls } from "../charts/chart-controls.tsx";
import { Notice } from "../components/notice.tsx";
import { Loading, Placeholder } from "../components/placeholders.tsx";
import { hypothesisColour } from "../format.ts";
import { linkTo, ROUTES } from "../route.ts";
import { describeBest } from "../run/figures.ts";
import { type RunCurves, useCurves } from "../run/use-curves.ts";
import { useRuns } from "../stores/runs.ts";

interface Entry extends ListedRun {
  curves: RunCurves;
  colour: string;
}

/** The runs that share each measure. Only those go in one chart, or one row. */
function byMeasure<M extends { name: string }>(
  entries: Entry[],
  measureOf: (recipe: Recipe) => M,
): [M, Entry[]][] {
  const groups = groupBy(entries, ({ recipe }) => measureOf(recipe).name);
  return [...groups.values()].map((group) => [measureOf(group[0].recipe), group]);
}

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
  const entries = runs.map((run, at) => ({
    ...run,
    curves: curves[at],
    colour: hypothesisColour(at),
  }));
  const lastStep = Math.max(...runs.map(({ plan }) => plan?.totalSteps ?? 1));
  function overlay<Line extends { step: number }>(
    group: Entry[],
    linesOf: (curves: RunCurves) => Line[],
    { read }: Measure<Line>,
    style: Partial<Curve>,
  ): Curve[] {
    return group.map(({ name, colour, curves: own }) => ({
      ...style,
      label: name,
      colour,
      steps: linesOf(own).map(({ step }) => step),
      values: linesOf(own).map(read),
    }));
  }
  const heldOut = byMeasure(entries, heldOutMeasure);
  const unlike = [...new Set(heldOut.flatMap(([, group]) => unlikeIn(group)))];
  return (
    <div className="run">
      <h1>Compare runs</h1>
      {unlike.length > 0 && (
        <Notice tone="warning" title="Their held-out figures do not measure the same thing.">
          They differ in: {unlike.join("; ")}. To rank them, evaluate each on one test file.
        </Notice>
      )}
      <ChartControls reached={Math.max(...curves.map(({ step }) => step))} />
      <div className="charts">
        {heldOut.map(([measure, group]) => (
          <Chart
            key={measure.name}
            title={`Held-out ${measure.name}`}
            lastStep={lastStep}
            curves={overlay(group, (own) => own.evaluations, measure, { dots: true })}
          >
            {group.some(({ recipe }) => recipe.num_hyps > 1) && (
              <p className="muted">
                Of several hypotheses, this is the mixture's. The best one's would flatter the run
                that has more of them.
              </p>
            )}
          </Chart>
        ))}
        {byMeasure(entries, trainingMeasure).map(([measure, group]) => (
          <Chart
            key={measure.name}
            title={`Training ${measure.name}`}
            lastStep={lastStep}
            curves={overlay(group, (own) => own.training, measure, { noisy: true })}
          />
        ))}
      </div>
      <Differences runs={entries} />
    </div>
  );
}

function Differences({ runs }: { runs: Entry[] }): ReactNode {
  const row = (name: string, read: (run: Entry) => string): [string, string[]] => [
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
  const bests = byMeasure(runs, heldOutMeasure).map(([{ name, isReward }, group]) =>
    row(
      `${isReward ? "Highest" : "Lowest"} held-out ${name}`,
      (run) => (group.includes(run) && describeBest(run.recipe, run.curves.evaluations)) || "–",
    ),
  );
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
            {[...rows, ...bests].map(([name, values]) => (
              <tr key={name}>
                <th scope="row">{name}</th>
                {runs.map(({ id }, index) => (
                  <td key={id}>{values[index]}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </section>
    </div>
  );
}
