import { type ReactNode, useCallback, useState } from "react";
import { namesIn } from "../../data/shapes/template.ts";
import { asText } from "../../data/shapes/values.ts";
import { ROW_FORMATS } from "../../evaluate/files.ts";
import { stemOf } from "../../service/result-name.ts";
import type { Prediction } from "../../tasks/classification/predict.ts";
import { FileButton } from "../components/file-button.tsx";
import { Notice } from "../components/notice.tsx";
import { useAnswer } from "../data/use-answer.ts";
import { download } from "../download.ts";
import { folderOf } from "../drop.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import type { Labelled } from "../engine/lab.ts";
import { formatShare, plural } from "../format.ts";
import { downloadName, lab, performOn, type Selection, useLab } from "../stores/lab.ts";
import { useTakenData } from "./use-taken-data.ts";
import { WorkProgress } from "./work-progress.tsx";

const LABELS_SHOWN = 8;
const ROWS_SHOWN = 5;

/** The playground of a classifier. */
export function Classifier({ selection }: { selection: Selection }): ReactNode {
  return (
    <>
      <TryText selection={selection} />
      <WorkProgress />
      <LabelFile selection={selection} />
    </>
  );
}

function TryText({ selection }: { selection: Selection }): ReactNode {
  const [text, setText] = useState("");
  const [found, setFound] = useState<{ key: string; ranked?: Prediction[] }>();
  const key = JSON.stringify([selection.key, text]);
  const ranked = found?.key === key ? found.ranked : undefined;
  const ready = useLab(({ work }) => !work) && text.trim() !== "";
  async function classify(): Promise<void> {
    if (!ready) return;
    setFound({ key, ranked: await performOn(selection, (subject) => lab.classify(subject, text)) });
  }
  return (
    <section className="card composer" aria-label="Try a text">
      <h2>Try a text</h2>
      <textarea
        aria-label="Text to classify"
        rows={2}
        value={text}
        onChange={({ target }) => setText(target.value)}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || event.shiftKey || event.nativeEvent.isComposing) return;
          event.preventDefault();
          void classify();
        }}
      />
      <div className="actions">
        <button type="button" className="primary" disabled={!ready} onClick={classify}>
          Classify
        </button>
      </div>
      {ranked && (
        <table className="shares labels" aria-label="Likeliest labels">
          <tbody>
            {ranked
              .filter(({ applies }, at) => applies || at < LABELS_SHOWN)
              .map(({ label, probability, applies }) => (
                <tr key={label}>
                  <th scope="row">{applies ? `${label} ✓` : label}</th>
                  <td className="bar">
                    <span style={{ width: `${100 * probability}%` }} />
                  </td>
                  <td>{formatShare(probability)}</td>
                </tr>
              ))}
          </tbody>
        </table>
      )}
      {ranked?.[0].applies !== undefined && (
        <p className="muted small">The text gets each label that is over 50%, which may be none.</p>
      )}
    </section>
  );
}

function LabelFile({ selection }: { selection: Selection }): ReactNode {
  const [column, setColumn] = useState("");
  const [files, setFiles] = useState<LocalFolder>();
  const [results, setResults] = useState<Record<string, Labelled>>({});
  const busy = useLab(({ work }) => !!work);
  const key = JSON.stringify([selection.key, column.trim()]);
  const labelled = results[key];
  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the subject.
  const askLayout = useCallback(() => lab.trainedLayout(selection.subject), [selection.key]);
  const trained = useAnswer(askLayout);
  async function label(given: LocalFolder): Promise<void> {
    await performOn(selection, async (subject) => {
      if (given !== files) setResults({});
      setFiles(given);
      const done = await lab.label(subject, given, column.trim());
      if (done) setResults((earlier) => ({ ...earlier, [key]: done }));
    });
  }
  useTakenData(label);
  return (
    <section className="card" aria-label="Label a file">
      <h2>Label a file</h2>
      <div className="actions">
        <FileButton onFiles={(files) => label(folderOf(files))}>Choose a file to label</FileButton>
        <span className="muted subject">
          or drop it here. Each row gets its label and a probability.
        </span>
        <label className="tick">
          Text column
          <input
            type="text"
            placeholder={(!trained.waiting && trained.value?.mapping.text) || "auto"}
            value={column}
            onChange={({ target }) => setColumn(target.value)}
          />
        </label>
      </div>
      {files && labelled && <LabelledRows {...labelled} name={files.name} selection={selection} />}
      {files && !labelled?.isWhole && !busy && (
        <div className="actions">
          <button type="button" onClick={() => label(files)}>
            Label {files.name} again
          </button>
        </div>
      )}
    </section>
  );
}

function LabelledRows(props: Labelled & { name: string; selection: Selection }): ReactNode {
  const { name, rows, templates, isWhole, selection } = props;
  const from = templates.flatMap(namesIn);
  const named = [stemOf(name), from.join("+"), "labelled", !isWhole && "partial"];
  const columns = Object.keys(rows[0]);
  const shown = (value: unknown): string =>
    Array.isArray(value)
      ? value.map(shown).join(", ").slice(0, 200)
      : typeof value === "number" && !Number.isInteger(value)
        ? value.toFixed(3)
        : asText(value).slice(0, 200);
  return (
    <>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls on a narrow screen. */}
      <div className="scrolls" tabIndex={0}>
        <table className="preview labelled" aria-label="First labelled rows">
          <thead>
            <tr>
              {columns.map((column) => (
                <th key={column}>{column}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {[...rows.slice(0, ROWS_SHOWN).entries()].map(([position, row]) => (
              <tr key={position}>
                {columns.map((column) => (
                  <td key={column}>{shown(row[column])}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {!isWhole && (
        <Notice tone="warning">It ended early, so these are only the first rows.</Notice>
      )}
      <div className="actions">
        <span className="muted subject">
          {plural(rows.length, "row")} of {name} labelled
          {from.length > 0 && ` by ${from.join(" + ")}`}
        </span>
        {(["csv", "jsonl"] as const).map((format) => (
          <button
            key={format}
            type="button"
            onClick={() =>
              download(downloadName(selection, named, format), ROW_FORMATS[format](rows))
            }
          >
            Download {format.toUpperCase()}
          </button>
        ))}
      </div>
    </>
  );
}
