import type { ReactNode } from "react";
import { MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { CAPTION_SAMPLE } from "../../models/built-in.ts";
import { TASK_SAMPLES } from "../../tasks/descriptions.ts";
import { FileButton } from "../components/file-button.tsx";
import { SampleResult } from "../components/sample-result.tsx";
import { ImportStatus } from "../data/import-status.tsx";
import { OtherSources } from "../data/other-sources.tsx";
import { SavedDatasets } from "../data/saved-datasets.tsx";
import { folderOf } from "../drop.ts";
import { ROUTES } from "../route.ts";
import { importFiles, importFolder, importSample, useDataset } from "../stores/dataset.ts";
import { useSettings } from "../stores/settings.ts";

export function WelcomeView(): ReactNode {
  const folder = useSettings((state) => state.folder);
  const start = useSettings((state) => state.start);
  const hasDataset = useDataset((state) => !!state.dataset);
  return (
    <div className="welcome" data-returning={hasDataset}>
      {hasDataset ? (
        <div className="data-head">
          <h1 className="subject">Datasets</h1>
          <a className="link" href={ROUTES.home}>
            Back
          </a>
        </div>
      ) : (
        <>
          <h1>One model, several voices.</h1>
          <p className="lead">
            Fine-tune a language model in this tab. Chorale trains several adapters at once, and
            each learns a different way to answer.
          </p>
        </>
      )}
      <section className="drop-zone" aria-label="Dataset">
        <h2>Drop a dataset here</h2>
        <p className="muted">
          Chats, answers, preferences, labels or documents: JSON, CSV, Excel, Parquet, PDF, Word or
          text. For captions, a folder or zip of pictures or sounds.
        </p>
        <div className="actions">
          <FileButton className={hasDataset ? "primary" : undefined} onFiles={importFiles}>
            Choose a file
          </FileButton>
          <FileButton folder onFiles={(files) => importFolder(folderOf(files))}>
            Choose a folder
          </FileButton>
          <button
            type="button"
            className={hasDataset ? undefined : "primary"}
            onClick={() => importSample()}
          >
            Try the sample
          </button>
          <button type="button" onClick={() => importSample(CAPTION_SAMPLE)}>
            Try pictures
          </button>
        </div>
        <details className="more-ways" open={hasDataset}>
          <summary>More ways to begin</summary>
          <OtherSources />
          <p className="actions more-samples">
            <span className="muted">More samples:</span>
            {[
              ...Object.values(TASK_SAMPLES),
              { file: MARKOV_SAMPLE, title: "two Markov chains" },
            ].map(({ file, title }) => (
              <button key={file} type="button" className="quiet" onClick={() => importSample(file)}>
                {title}
              </button>
            ))}
          </p>
        </details>
        {folder && <p className="muted">The model {folder.name} is chosen. Now add the data.</p>}
        {start && <p className="muted">The next run starts from {start.name}.</p>}
        <ImportStatus />
      </section>
      {!hasDataset && <SampleResult />}
      <SavedDatasets />
    </div>
  );
}
