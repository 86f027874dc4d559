import { type ReactNode, useEffect, useState } from "react";
import { messageOf } from "../../errors.ts";
import { FORMAT_NAMES, FORMATS, type Format, type FormatFacts } from "../../export/formats.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { formatBytes } from "../../train/pace.ts";
import { CopyButton } from "../components/copy-button.tsx";
import { FileButton } from "../components/file-button.tsx";
import { HubAccess } from "../components/hub-access.tsx";
import { Notice } from "../components/notice.tsx";
import { Loading, Placeholder } from "../components/placeholders.tsx";
import { folderOf } from "../drop.ts";
import { recallModel } from "../engine/kept-model.ts";
import { linkTo, ROUTES } from "../route.ts";
import { useRuns } from "../stores/runs.ts";
import { useSettings } from "../stores/settings.ts";
import { ExportOptions } from "./export-options.tsx";
import type { Delivery, Preview } from "./export-worker.ts";
import { PushForm } from "./push-form.tsx";
import { Results } from "./results.tsx";
import { sweep } from "./staging.ts";
import { choosePart, deliver, keyOf, previewOf, type Subject, useExport } from "./store.ts";
import "./export.css";

/** Typing a token or an endpoint must not send a request for each key. */
const SETTLE_MS = 400;
const CHECKS = {
  onnx: "Run it in Transformers.js here, and compare it with the run",
  loss: "Measure its held-out loss afterwards",
};

export function ExportView({ id }: { id: string }): ReactNode {
  const runs = useRuns((state) => state.runs);
  const run = runs?.find((each) => each.id === id);
  useEffect(() => void sweep(), []);
  if (run && run.checkpoints.length > 0) return <Export run={run} />;
  if (!runs) return <Loading />;
  return (
    <Placeholder title="There is nothing to export" level={1}>
      <p>This run has no checkpoint yet, or it was deleted.</p>
      <a className="button" href={ROUTES.runs}>
        See all runs
      </a>
    </Placeholder>
  );
}

function formatsFor({ plan }: ListedRun): Format[] {
  return FORMAT_NAMES.filter((name) => !plan?.reads || (FORMATS[name] as FormatFacts).takesMedia);
}

function useSubject(run: ListedRun): Subject {
  const { format: wanted, precision, parts, folder } = useExport();
  const { step = -1, hypothesis } = parts[run.id] ?? {};
  // What was chosen for another run may not suit this one.
  const format = formatsFor(run).includes(wanted) ? wanted : "peft";
  const settings = useSettings();
  return {
    runId: run.id,
    step: run.checkpoints.includes(step) ? step : run.checkpoints[run.checkpoints.length - 1],
    model:
      folder?.runId === run.id
        ? { kind: "folder", ...folder.files }
        : recallModel(run.model, settings),
    format,
    precision: format === wanted ? precision : undefined,
    hypothesis,
  };
}

function usePreview(subject: Subject, wanted: boolean): { preview?: Preview; obstacle?: string } {
  const { needsBase } = FORMATS[subject.format];
  const key = JSON.stringify([wanted, keyOf(subject), needsBase && subject.model]);
  const [found, setFound] = useState<{ key: string; preview?: Preview; obstacle?: string }>();
  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the subject.
  useEffect(() => {
    if (!wanted) return;
    let current = true;
    async function ask(): Promise<void> {
      const answer = await previewOf(subject).then(
        (preview) => ({ preview }),
        (error) => ({ obstacle: messageOf(error) }),
      );
      if (current) setFound({ key, ...answer });
    }
    const timer = setTimeout(ask, needsBase && subject.model.kind === "hub" ? SETTLE_MS : 0);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [key]);
  return found?.key === key ? found : {};
}

function Export({ run }: { run: ListedRun }): ReactNode {
  const subject = useSubject(run);
  const { format, model } = subject;
  const { work, check } = useExport();
  const { needsBase, destination } = FORMATS[format];
  const lacksFiles = needsBase && model.kind === "folder" && !!model.kept;
  const { preview, obstacle } = usePreview(subject, !lacksFiles);
  const takeFiles = (files: File[]): void =>
    useExport.setState({ folder: { runId: run.id, files: folderOf(files) } });
  const ready = !!preview && !work;
  function start(push?: Delivery["push"]): void {
    // Or the result would vanish when the run saves a later step.
    choosePart(run.id, { step: subject.step });
    void deliver(subject, run.name, push);
  }
  return (
    <div className="run export">
      <div>
        <h1>Where is it going?</h1>
        <p className="muted subject">
          <a href={linkTo("run", run.id)}>{run.name}</a> · {run.model.name}
        </p>
      </div>
      <div className="choices" role="radiogroup" aria-label="Destination">
        {formatsFor(run).map((name) => (
          <label className="choice" key={name}>
            <input
              type="radio"
              name="format"
              checked={name === format}
              disabled={!!work}
              onChange={() => useExport.setState({ format: name, precision: undefined })}
            />
            <strong>{FORMATS[name].destination}</strong>
            <span className="muted">{FORMATS[name].summary}</span>
          </label>
        ))}
      </div>
      {run.plan?.reads && (
        <p className="muted small">
          Chorale's other formats hold only text models, and this one reads{" "}
          {MEDIA_NOUNS[run.plan.reads]}s.
        </p>
      )}
      <section className="card" aria-label="Export">
        <h2>{destination}</h2>
        <ExportOptions run={run} subject={subject} />
        {lacksFiles && (
          <Notice tone="warning">This needs the files of {model.name}. Choose them again.</Notice>
        )}
        {obstacle && <Notice tone="error">{obstacle}</Notice>}
        {needsBase && model.kind === "folder" && (lacksFiles || obstacle) && (
          <div className="actions">
            <FileButton folder onFiles={takeFiles}>
              Choose a folder
            </FileButton>
            <FileButton onFiles={takeFiles}>Choose a GGUF file</FileButton>
          </div>
        )}
        {needsBase && model.kind === "hub" && <HubAccess />}
        {!!preview?.notes.length && (
          <ul className="export-notes muted">
            {preview.notes.map((note) => (
              <li key={note}>{note}</li>
            ))}
          </ul>
        )}
        {preview?.check && (
          <label className="tick">
            <input
              type="checkbox"
              checked={check}
              disabled={!!work}
              onChange={({ target }) => useExport.setState({ check: target.checked })}
            />
            {CHECKS[preview.check]}
          </label>
        )}
        <div className="actions">
          <button type="button" className="primary" disabled={!ready} onClick={() => start()}>
            Download
          </button>
          <span className="muted">{preview && formatBytes(preview.size)}</span>
        </div>
        <PushForm disabled={!ready} withData={format === "accelerate"} onPush={start} />
        <Results run={run} subject={subject} />
      </section>
      {preview && (
        <section className="card" aria-label="Use it">
          <h2>Then, in its folder</h2>
          <pre className="command">{preview.usage.code}</pre>
          <div className="actions">
            <CopyButton text={preview.usage.code}>Copy</CopyButton>
          </div>
        </section>
      )}
    </div>
  );
}
