import { type ReactNode, useEffect, useState } from "react";
import { DEFAULT_PAIRS, describeTally, tallyOf } from "../../service/questions/pairs.ts";
import { ModelCard } from "../components/model-card.tsx";
import { Notice } from "../components/notice.tsx";
import { ImportStatus } from "../data/import-status.tsx";
import { WrittenPairs } from "../data/written-pairs.tsx";
import { download } from "../download.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { formatCount, plural } from "../format.ts";
import { WorkProgress } from "../lab/work-progress.tsx";
import { ROUTES } from "../route.ts";
import { importSource } from "../stores/dataset.ts";
import { canTrain, useDevice } from "../stores/device.ts";
import { useLab } from "../stores/lab.ts";
import {
  discardQuestions,
  openQuestions,
  pairsFile,
  type Questions,
  useQuestions,
  writeQuestions,
} from "../stores/questions.ts";
import { useSettings } from "../stores/settings.ts";

export function QuestionsView({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { id, name, rowCount } = dataset;
  const open = useQuestions((state) =>
    state.open?.dataset.manifest.id === id ? state.open : undefined,
  );
  const storageError = useQuestions((state) => state.error);
  const pieces = open?.pieces;
  const { work, error, warnings } = useLab();
  const hasDevice = useDevice(({ status }) => canTrain(status));
  const isStarter = useSettings(({ source }) => source === "starter");
  const [pairs, setPairs] = useState(String(DEFAULT_PAIRS));
  useEffect(() => void openQuestions(id), [id]);
  const done = pieces?.length ?? 0;
  const tally = tallyOf(pieces ?? []);
  const fileName = `${name.replace(/\.\w+$/, "")} questions.jsonl`;
  const isFinished = done === rowCount;
  return (
    <div className="data-view">
      <div className="data-head">
        <div className="subject">
          <h1>Make questions and answers</h1>
          <p className="muted">
            A model on this device reads each of the {plural(rowCount, "piece")} of {name}, and
            writes pairs to train on.
          </p>
        </div>
        <a className="button" href={ROUTES.home}>
          Back
        </a>
      </div>
      <ImportStatus />
      {!work && !isFinished && (
        <details open={done === 0}>
          <summary>The model that writes</summary>
          <ModelCard />
        </details>
      )}
      <section className="card" aria-label="Questions and answers">
        {isStarter && !isFinished && (
          <Notice tone="warning">
            The starter only knows old stories. Choose a model that follows instructions.
          </Notice>
        )}
        {warnings.length > 0 && <Notice tone="warning">{warnings.join(" ")}</Notice>}
        {error && <Notice tone="error">{error}</Notice>}
        {storageError && <Notice tone="error">{storageError}</Notice>}
        {open && <EarlierPairs questions={open} fileName={fileName} />}
        <WorkProgress />
        {!work && (
          <div className="actions">
            {!isFinished && (
              <>
                <label className="inline-field">
                  Pairs for each piece
                  <input
                    type="number"
                    min={1}
                    value={pairs}
                    onChange={({ target }) => setPairs(target.value)}
                  />
                </label>
                <button
                  type="button"
                  className={tally.kept > 0 ? undefined : "primary"}
                  disabled={!pieces || !hasDevice}
                  onClick={() => writeQuestions(id, Number(pairs))}
                >
                  {done > 0 ? "Resume" : "Write"}
                </button>
              </>
            )}
            {pieces && tally.kept > 0 && (
              <>
                <button
                  type="button"
                  className="primary"
                  onClick={() =>
                    importSource({ files: [[fileName, pairsFile(pieces)]], isOnlyHere: true })
                  }
                >
                  Use {plural(tally.kept, "pair")} as the dataset
                </button>
                <button type="button" onClick={() => download(fileName, pairsFile(pieces))}>
                  Download
                </button>
              </>
            )}
            {open && done > 0 && (
              <button
                type="button"
                className="quiet"
                onClick={() => discardQuestions(open.dataset, "pieces")}
              >
                Discard
              </button>
            )}
          </div>
        )}
        {done > 0 && (
          <p className="muted" role="status">
            {formatCount(done)} of {plural(rowCount, "piece")}: {describeTally(tally)}. Models make
            mistakes, so read the pairs first.
          </p>
        )}
        {pieces && <WrittenPairs pieces={pieces} />}
      </section>
    </div>
  );
}

function EarlierPairs(props: { questions: Questions; fileName: string }): ReactNode {
  const { dataset, earlier } = props.questions;
  const { kept } = tallyOf(earlier);
  if (kept === 0) return null;
  return (
    <Notice tone="warning">
      You have {plural(kept, "pair")} from when this data was read in another way.{" "}
      <button
        type="button"
        className="quiet"
        onClick={() => download(`Earlier ${props.fileName}`, pairsFile(earlier))}
      >
        Download them
      </button>
      <button type="button" className="quiet" onClick={() => discardQuestions(dataset, "earlier")}>
        Discard them
      </button>
    </Notice>
  );
}
