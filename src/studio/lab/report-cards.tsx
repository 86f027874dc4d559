import { type ReactNode, useState } from "react";
import { REPORT_FORMATS } from "../../evaluate/files.ts";
import type { Report } from "../../evaluate/report.ts";
import { range } from "../../numbers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { download } from "../download.ts";
import { plural } from "../format.ts";
import { Asked } from "../media/asked.tsx";
import { dataNameOf, downloadName, type Selection } from "../stores/lab.ts";
import { ConfusionMatrix } from "./confusion-matrix.tsx";
import { LabelScores } from "./label-scores.tsx";
import { columnName, ScoreTable } from "./score-table.tsx";

interface Props {
  report: Report;
  names: string[];
  /** Where the pictures and sounds of its prompts are. */
  datasetId?: string;
}

export function ReportCards({
  report,
  selection,
}: {
  report: Report;
  selection: Selection;
}): ReactNode {
  const { names, chosen, data } = selection;
  const datasetId = data?.datasetId;
  const named = [...dataNameOf(selection), data?.heldOut && "held-out", "evaluation"];
  const { examples, answers, questions } = report;
  const counted = [
    typeof chosen === "number" && `Step ${chosen}`,
    plural(examples, "example"),
    answers && `${plural(answers.length, "prompt")} answered`,
    questions && plural(questions, "multiple-choice question"),
  ];
  return (
    <>
      <section className="card" aria-label="Scores">
        <div className="card-head">
          <h2>Scores</h2>
          <span className="muted small subject">{counted.filter(Boolean).join(" · ")}</span>
          {(["csv", "json"] as const).map((format) => (
            <button
              key={format}
              type="button"
              className="quiet"
              onClick={() =>
                download(downloadName(selection, named, format), REPORT_FORMATS[format](report))
              }
            >
              Download {format.toUpperCase()}
            </button>
          ))}
        </div>
        <ScoreTable report={report} names={names} />
      </section>
      {report.confusion && <ConfusionMatrix {...report.confusion} />}
      {report.label_counts && <LabelScores counts={report.label_counts} />}
      <Sets report={report} names={names} />
      <Answers datasetId={datasetId} report={report} names={names} />
    </>
  );
}

function Sets({ report, names }: Props): ReactNode {
  const sets = (report.sets ?? []).map((set) => ({
    ...set,
    name: set.name.replace(/^\w+/, (column) => columnName(column, names)),
  }));
  if (sets.length === 0) return null;
  const plot = encodeURIComponent(REPORT_FORMATS.svg({ ...report, sets }));
  return (
    <section className="card" aria-label="Quality and diversity">
      <h2>Quality and diversity</h2>
      <div className="sets">
        <img
          src={`data:image/svg+xml,${plot}`}
          alt="Oracle BLEU against mBLEU-4, as in the table"
        />
        {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls on a narrow screen. */}
        <div className="scrolls" tabIndex={0}>
          <table className="scores">
            <thead>
              <tr>
                <th>{sets[0].size} answers from</th>
                <th>Oracle BLEU ↑</th>
                <th>mBLEU-4 ↓</th>
                <th>Pairwise BLEU ↓</th>
                <th>Div-1 ↑</th>
                <th>Div-2 ↑</th>
              </tr>
            </thead>
            <tbody>
              {range(sets.length).map((at) => (
                <tr key={at}>
                  <th scope="row">{sets[at].name}</th>
                  <td>{sets[at].oracle.bleu.toFixed(1)}</td>
                  <td>{sets[at].mbleu4.toFixed(1)}</td>
                  <td>{sets[at].pairwise_bleu.toFixed(1)}</td>
                  <td>{sets[at].div1.toFixed(2)}</td>
                  <td>{sets[at].div2.toFixed(2)}</td>
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      </div>
      <p className="muted small">
        Oracle BLEU is a mean over sentences, so it does not compare with the BLEU under Scores.
      </p>
    </section>
  );
}

function Answers({ report: { answers }, names, datasetId }: Props): ReactNode {
  const [turned, turn] = useState(0);
  if (!answers) return null;
  const at = turned % answers.length;
  const { prompt, media, references, answers: byColumn } = answers[at];
  return (
    <section className="card" aria-label="Answers">
      <div className="card-head">
        <h2>Answers</h2>
        <span className="muted small subject">
          {at + 1} of {answers.length}
        </span>
        <button type="button" className="quiet" onClick={() => turn(at + answers.length - 1)}>
          Previous
        </button>
        <button type="button" className="quiet" onClick={() => turn(at + 1)}>
          Next
        </button>
      </div>
      <Asked prompt={prompt} media={media} datasetId={datasetId} />
      <div className="answers">
        {Object.entries(byColumn).map(([column, [text]], index) => (
          <AnswerCard key={column} k={index ? index - 1 : null} names={names} text={text} />
        ))}
      </div>
      <details>
        <summary>{plural(references.length, "reference")}</summary>
        <ol className="wins">
          {range(references.length).map((index) => (
            <li key={index}>{references[index]}</li>
          ))}
        </ol>
      </details>
    </section>
  );
}
