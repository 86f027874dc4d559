import { type ReactNode, useEffect } from "react";
import type { Profile } from "../../evaluate/profiles.ts";
import { range } from "../../numbers.ts";
import { voiceOf } from "../components/answer-card.tsx";
import { Notice } from "../components/notice.tsx";
import { formatLoss, formatShare, hypothesisName, plural } from "../format.ts";
import { MediaList } from "../media/media-list.tsx";
import { renameHypothesis, type Selection, useLab } from "../stores/lab.ts";
import { downloadWinners, profileHypotheses, resultKey, useMeasures } from "../stores/measures.ts";
import { Empty } from "./empty.tsx";
import { Matrices } from "./matrices.tsx";
import { WorkProgress } from "./work-progress.tsx";

export function Hypotheses({ selection }: { selection: Selection }): ReactNode {
  const { count, data } = selection;
  const insight = useMeasures(({ insights }) => insights[resultKey(selection)]);
  const busy = useLab(({ work }) => !!work);
  useEffect(() => {
    if (insight !== undefined || count < 2 || !data || busy || useLab.getState().work) return;
    void profileHypotheses(selection, data);
  });

  if (count < 2) {
    return (
      <Empty title="No hypotheses to compare yet">
        Train two or more, or drop a run's folder or zip here.
      </Empty>
    );
  }
  if (!data)
    return <Empty title="No data yet">Drop a dataset here to see who wins its rows.</Empty>;
  if (!insight) {
    return busy ? (
      <WorkProgress />
    ) : (
      <div className="actions">
        <button
          type="button"
          className="primary"
          onClick={() => profileHypotheses(selection, data)}
        >
          Score the examples
        </button>
      </div>
    );
  }
  return (
    <>
      {insight.warnings.map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      <div className="profiles">
        {range(count).map((k) => (
          <ProfileCard key={k} k={k} selection={selection} profile={insight.hypotheses[k]}>
            {insight.matrices && <Matrices learned={insight.matrices[k]} />}
          </ProfileCard>
        ))}
      </div>
      <WorkProgress />
      {!busy && (
        <div className="actions">
          <span className="muted subject">
            From {plural(insight.examples, "example")}. The lowest loss wins.
          </span>
          <span className="muted">Every row with its winner:</span>
          {(["csv", "jsonl"] as const).map((format) => (
            <button
              key={format}
              type="button"
              onClick={() => downloadWinners(selection, data, format)}
            >
              Download {format.toUpperCase()}
            </button>
          ))}
        </div>
      )}
    </>
  );
}

interface CardProps {
  k: number;
  selection: Selection;
  profile: Profile;
  children: ReactNode;
}

function ProfileCard({ k, selection, profile, children }: CardProps): ReactNode {
  const { share, won_loss, words, clearest } = profile;
  return (
    <section className="card profile" style={voiceOf(k)} aria-label={hypothesisName(k)}>
      <input
        type="text"
        aria-label={`Name of hypothesis ${k}`}
        placeholder={`${hypothesisName(k)}: name it`}
        maxLength={40}
        value={selection.names[k] ?? ""}
        onChange={({ target }) => renameHypothesis(selection, k, target.value)}
      />
      <dl className="figures">
        <div>
          <dt>Share of examples</dt>
          <dd>{formatShare(share)}</dd>
        </div>
        <div>
          <dt>Loss when it wins</dt>
          <dd>{formatLoss(won_loss)}</dd>
        </div>
      </dl>
      <div className="share-bar">
        <span style={{ width: `${100 * share}%` }} />
      </div>
      {children}
      {words.length > 0 && (
        <div>
          <h2>Words that set it apart</h2>
          <ul className="words">
            {words.map((word) => (
              <li key={word}>{word}</li>
            ))}
          </ul>
        </div>
      )}
      {clearest.length > 0 && (
        <div>
          <h2>Clearest wins</h2>
          <ol className="wins">
            {range(clearest.length).map((at) => (
              <li key={at} className="with-media">
                <MediaList
                  files={clearest[at].media}
                  from={selection.data?.datasetId}
                  size="small"
                />
                <div className="beside">
                  <span className="muted">{clearest[at].prompt}</span>
                  <span>{clearest[at].answer}</span>
                </div>
              </li>
            ))}
          </ol>
        </div>
      )}
    </section>
  );
}
