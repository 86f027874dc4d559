import type { ReactNode } from "react";
import { DEFAULT_ENCODER } from "../../evaluate/text/encoders.ts";
import { HubAccess } from "../components/hub-access.tsx";
import { useEvaluationDecoding } from "../stores/decoding.ts";
import { type Selection, useLab } from "../stores/lab.ts";
import { DEFAULT_PROMPTS, resultKey, runEvaluation, useMeasures } from "../stores/measures.ts";
import { DecodingFields } from "./decoding-fields.tsx";
import { Empty } from "./empty.tsx";
import { ReportCards } from "./report-cards.tsx";
import { WorkProgress } from "./work-progress.tsx";

export function Evaluation({ selection }: { selection: Selection }): ReactNode {
  const { reports, generate, compare, prompts, bertScore, encoder, layer } = useMeasures();
  const busy = useLab(({ work }) => !!work);
  const { data, classifies } = selection;
  const report = reports[resultKey(selection)];
  if (!data) {
    return (
      <Empty title="Nothing to measure on yet">
        Drop a dataset or a file of multiple-choice questions here.
      </Empty>
    );
  }
  return (
    <>
      <section className="card" aria-label="What to measure">
        <div className="actions ticks">
          {classifies ? (
            <span className="muted subject">Accuracy, F1, and which labels it gets wrong</span>
          ) : (
            <>
              <label className="tick">
                <input
                  type="checkbox"
                  checked={generate}
                  onChange={({ target }) => useMeasures.setState({ generate: target.checked })}
                />
                Write answers and score them
              </label>
              <label className="tick">
                <input
                  type="checkbox"
                  disabled={!generate}
                  checked={generate && bertScore}
                  onChange={({ target }) => useMeasures.setState({ bertScore: target.checked })}
                />
                BERTScore (downloads an encoder)
              </label>
              <label className="tick subject">
                <input
                  type="checkbox"
                  disabled={!generate}
                  checked={generate && compare}
                  onChange={({ target }) => useMeasures.setState({ compare: target.checked })}
                />
                Compare with sampling and beams
              </label>
            </>
          )}
          <button
            type="button"
            className={report ? undefined : "primary"}
            disabled={busy}
            onClick={() => runEvaluation(selection, data)}
          >
            Evaluate
          </button>
        </div>
        <WorkProgress />
        {generate && !classifies && (
          <details>
            <summary>Settings</summary>
            <div className="fields">
              <label className="field">
                Prompts to answer
                <input
                  type="text"
                  value={prompts}
                  placeholder={DEFAULT_PROMPTS}
                  onChange={({ target }) => useMeasures.setState({ prompts: target.value })}
                />
              </label>
              <DecodingFields useForm={useEvaluationDecoding} />
              {bertScore && (
                <>
                  <label className="field">
                    BERTScore's encoder
                    <input
                      type="text"
                      value={encoder}
                      placeholder={DEFAULT_ENCODER}
                      spellCheck={false}
                      onChange={({ target }) => useMeasures.setState({ encoder: target.value })}
                    />
                  </label>
                  <label className="field">
                    BERTScore's layer
                    <input
                      type="text"
                      value={layer}
                      placeholder="auto"
                      onChange={({ target }) => useMeasures.setState({ layer: target.value })}
                    />
                  </label>
                </>
              )}
            </div>
            {bertScore && (
              <div className="spaced">
                <HubAccess />
              </div>
            )}
          </details>
        )}
      </section>
      {report && <ReportCards key={resultKey(selection)} report={report} selection={selection} />}
    </>
  );
}
