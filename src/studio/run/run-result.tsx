import type { ReactNode } from "react";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { range } from "../../numbers.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeRecommendation, recommend } from "../../train/recommendation.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { hypothesisName, namesOf } from "../format.ts";
import { Asked } from "../media/asked.tsx";
import type { RunCurves } from "./use-curves.ts";

/** What came of a finished run, before any curve. `children` are the ways on from there. */
export function RunResult({
  run,
  curves,
  datasetId,
  children,
}: {
  run: ListedRun;
  curves: RunCurves;
  datasetId?: string;
  children: ReactNode;
}): ReactNode {
  const { checkpoints, recipe } = run;
  const names = namesOf(run.names, recipe.num_hyps);
  const result = run.result?.step === checkpoints.at(-1) ? run.result : undefined;
  const file = result?.media?.[0];
  const last = curves.evaluations.find(({ step }) => step === checkpoints.at(-1));
  const advised = last && recommend(last);
  if (!result && !advised) return children;
  return (
    <section className="card result" aria-label="Result">
      <h2>
        {result
          ? `On a ${file ? MEDIA_NOUNS[file.facts.kind] : "prompt"} that it was not trained on`
          : "Result"}
      </h2>
      {result && (
        <>
          <Asked prompt={result.prompt} media={result.media} datasetId={datasetId} />
          <div className="answers">
            {range(result.answers.length).map((at) => (
              <AnswerCard
                key={at}
                k={at ? at - 1 : null}
                names={names}
                text={result.answers[at].text}
              >
                {result.answers[at].cut && <small className="muted">Cut at the token limit</small>}
              </AnswerCard>
            ))}
          </div>
        </>
      )}
      {advised && (
        <p>{describeRecommendation(advised, hypothesisName(advised.hypothesis, names))}</p>
      )}
      {children}
    </section>
  );
}
