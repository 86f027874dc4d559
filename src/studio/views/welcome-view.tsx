import type { ReactNode } from "react";
import { FileButton } from "../components/file-button.tsx";
import { ImportStatus } from "../components/import-status.tsx";
import { importFiles, importSample } from "../stores/dataset.ts";
import { useSettings } from "../stores/settings.ts";

const SHAPES = [
  [
    "Chats",
    '{"messages": [{"role": "user", "content": "…"}, {"role": "assistant", "content": "…"}]}',
  ],
  ["Pairs", '{"prompt": "…", "completion": "…"}'],
  ["Plain text", '{"text": "…"}'],
];

export function WelcomeView(): ReactNode {
  const folder = useSettings((state) => state.folder);
  return (
    <div className="welcome">
      <h1>One model, several voices.</h1>
      <p className="lead">
        Fine-tune a language model in this tab. Chorale trains several adapters at once, and each
        learns a different way to answer.
      </p>
      <section className="drop-zone" aria-label="Dataset">
        <h2>Drop a dataset here</h2>
        <p className="muted">A JSONL file, one example a line</p>
        <div className="actions">
          <FileButton onFiles={importFiles}>Choose a file</FileButton>
          <button type="button" className="primary" onClick={importSample}>
            Try the sample
          </button>
        </div>
        {folder && <p className="muted">The model {folder.name} is chosen. Now add the data.</p>}
        <ImportStatus />
      </section>
      <dl className="shapes">
        {SHAPES.map(([name, line]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>
              <code>{line}</code>
            </dd>
          </div>
        ))}
      </dl>
    </div>
  );
}
