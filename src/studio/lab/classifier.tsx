import { type ReactNode, useState } from "react";
import type { Fields } from "../../data/read/source.ts";
import { asText } from "../../data/shapes/values.ts";
import { ROW_FORMATS } from "../../evaluate/files.ts";
import type { Prediction } from "../../tasks/classification/predict.ts";
import { FileButton } from "../components/file-button.tsx";
import { download } from "../download.ts";
import { folderOf } from "../drop.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import { formatShare, plural } from "../format.ts";
import { lab, performOn, type Selection, useLab } from "../stores/lab.ts";
import { useTakenData } from "./use-taken-data.ts";
import { WorkProgress } from "./work-progress.tsx";

const LABELS_SHOWN = 8;
const ROWS_SHOWN = 5;

/** The playground of a classifier. */
export function Classifier({ selection }: { selection: Selection }): ReactNode {
  return (
    <>
      <TryText key={selection.key} selection={selection} />
      <WorkProgress />
      <LabelFile selection={selection} />
    </>
  );
}

function TryText({ selection }: { selection: Selection }): ReactNode {
  const [text, setText] = useState("");
  const [ranked, setRanked] = useState<Prediction[]>();
  const ready = useLab(({ work }) => !work) && text.trim() !== "";
  async function classify(): Promise<void> {
    if (ready) setRanked(await performOn(selection, (subject) => lab.classify(subject, text)));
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
  const [labelled, setLabelled] = useState<{ name: string; rows: Fields[] }>();
  async function label(files: LocalFolder): Promise<void> {
    const rows = await performOn(selection, (subject) => lab.label(subject, files, column.trim()));
    if (rows) setLabelled({ name: files.name.replace(/\.\w+$/, ""), rows });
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
            placeholder="auto"
            value={column}
            onChange={({ target }) => setColumn(target.value)}
          />
        </label>
      </div>
      {labelled && <Labelled {...labelled} />}
    </section>
  );
}

function Labelled({ name, rows }: { name: string; rows: Fields[] }): ReactNode {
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
      <div className="actions">
        <span className="muted subject">{plural(rows.length, "row")} labelled</span>
        {(["csv", "jsonl"] as const).map((format) => (
          <button
            key={format}
            type="button"
            onClick={() => download(`${name}-labelled.${format}`, ROW_FORMATS[format](rows))}
          >
            Download {format.toUpperCase()}
          </button>
        ))}
      </div>
    </>
  );
}
