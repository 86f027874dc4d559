import { type ReactNode, useCallback } from "react";
import { describeMapping, shapeName } from "../../data/describe.ts";
import { describeProblem } from "../../data/entry.ts";
import { MEDIA_KEYS, shapeOf } from "../../data/shapes/mapping.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { Notice } from "../components/notice.tsx";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { formatCount, plural } from "../format.ts";
import { linkTo, ROUTES } from "../route.ts";
import { useSettings } from "../stores/settings.ts";
import { hasQuestions } from "./beside-dataset.ts";
import { DataNotices } from "./data-notices.tsx";
import { ImportStatus } from "./import-status.tsx";
import { LayoutOptions } from "./layout-options.tsx";
import { PairTable } from "./pair-table.tsx";
import { useAnswer } from "./use-answer.ts";

const PROBLEMS_SHOWN = 3;

export function DatasetCard({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { name, problems, counts, layout, notes, preview } = dataset;
  const size = useSize(dataset);
  const written = useAnswer(useCallback(() => hasQuestions(dataset.id), [dataset.id]));
  const leftOut = counts.broken + counts.empty + counts.unlearnable;
  return (
    <section className="card" aria-label="Data">
      <div className="card-head">
        <h2>Data</h2>
        <span className="muted subject">
          {name} · {size}
        </span>
        <a className="link" href={ROUTES.data}>
          See what is learned
        </a>
        <a className="link" href={ROUTES.datasets}>
          Change
        </a>
      </div>
      <ImportStatus />
      {layout.origin === "guessed" && (
        <Notice tone="warning" title="The columns are a guess:">
          {describeMapping(layout.mapping)}. <a href={ROUTES.data}>Check them</a>
        </Notice>
      )}
      {notes.length > 0 && (
        <Notice tone="warning">
          {notes.slice(0, PROBLEMS_SHOWN).join(" ")} <a href={ROUTES.data}>See the files</a>
        </Notice>
      )}
      <DataNotices
        dataset={dataset}
        mapper={<a href={linkTo("data", "columns")}>Choose columns or filter rows</a>}
      />
      {leftOut > 0 && (
        <Notice tone="warning" title={`${plural(leftOut, "row")} left out.`}>
          The rest can be used. <a href={ROUTES.data}>See all</a>
          <ul className="problems">
            {[...new Set(problems.slice(0, PROBLEMS_SHOWN).map(describeProblem))].map((problem) => (
              <li key={problem}>{problem}</li>
            ))}
          </ul>
        </Notice>
      )}
      <PairTable pairs={preview} datasetId={dataset.id} />
      <div className="card-foot">
        <span className="muted subject">{describeDataset(dataset)}</span>
        <LayoutOptions dataset={dataset} />
        {(shapeOf(layout.mapping) === "text" || written.value) && (
          <a className="button" href={ROUTES.questions}>
            Make questions and answers
          </a>
        )}
      </div>
    </section>
  );
}

/** How many examples the chosen task learns from. */
export function useSize({ rowCount, countWithUndesirable }: DatasetSummary): string {
  const readsBad = useSettings(({ typed }) => describeTask(typed).readsUndesirable);
  const bad = readsBad ? countWithUndesirable - rowCount : 0;
  const all = plural(rowCount + bad, "example");
  return bad > 0 ? `${all} (${formatCount(rowCount)} good, ${formatCount(bad)} bad)` : all;
}

export function describeDataset({ layout, counts, sources, media }: DatasetSummary): string {
  const answers = (counts.examples - counts.duplicate) / counts.prompts;
  const isOneForEachFile = media && media.image + media.audio === counts.prompts;
  const prompts = isOneForEachFile ? "" : `${formatCount(counts.prompts)} prompts, `;
  const heldOut = ["validation", "test"].find((each) =>
    sources.some(({ split }) => split === each),
  );
  return [
    shapeName(layout),
    ...MEDIA_KEYS.map((kind) => media?.[kind] && plural(media[kind], MEDIA_NOUNS[kind])),
    answers >= 1.5 && `${prompts}${answers.toFixed(1)} answers each`,
    heldOut && `the ${heldOut} files are held out`,
  ]
    .filter(Boolean)
    .join(" · ");
}
