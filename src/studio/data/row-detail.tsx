import type { ReactNode } from "react";
import type { TokenView } from "../../data/token-view.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { Notice } from "../components/notice.tsx";
import type { AuditResult, RowDetail } from "../engine/inspector.ts";
import { formatCount, plural } from "../format.ts";
import { MediaList } from "../media/media-list.tsx";
import { useSettings } from "../stores/settings.ts";
import { FINDING_NAMES } from "./row-table.tsx";

export function RowDetailPanel({
  row,
  datasetId,
  audit,
}: {
  row: RowDetail;
  datasetId: string;
  audit?: AuditResult;
}): ReactNode {
  const { file, line, finding, cause, tokens, rejected, source } = row;
  const task = useSettings(({ typed }) => describeTask(typed));
  return (
    <section className="row-detail" aria-label="The selected row">
      <div className="card-head">
        <h2>{tokens ? `As ${audit?.modelName ?? "the model"} sees it` : "The row"}</h2>
        <span className="muted subject small">
          {file}, line {line}
        </span>
      </div>
      {cause && (
        <Notice tone="warning" title={`${FINDING_NAMES[finding ?? "broken"]}:`}>
          {cause}.
        </Notice>
      )}
      <MediaList files={row.media} from={datasetId} size="large" />
      <div
        key={`${row.index}:${tokens?.length}`}
        ref={showFirstLearned}
        className="row-detail-body"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, which the keyboard must reach.
        tabIndex={0}
      >
        {tokens && <Tokens view={tokens} />}
        {rejected && (
          <>
            <p className="muted small">
              With the rejected answer, which{" "}
              {task.readsRejected ? "is made less likely" : "only DPO, ORPO and KTO read"}:
            </p>
            <Tokens view={rejected} untrained={!task.readsRejected} />
          </>
        )}
        {source && <pre className="tokens">{source}</pre>}
      </div>
      {tokens && (
        <p className="legend small">
          <span data-role="trained">
            {task.learnedFrom ?? `${formatCount(tokens.trained)} learned`}
          </span>
          <span data-role="given">context</span>
          {tokens.tokens.at(-1)?.role === "cut" && <span data-role="cut">cut off</span>}
          {audit?.hasTemplate === false && !task.classifies && (
            <span className="muted">With no chat template, chats are plain text.</span>
          )}
        </p>
      )}
    </section>
  );
}

/** After a long prompt, what is learned would lie out of sight. */
function showFirstLearned(body: HTMLElement | null): void {
  const first = body?.querySelector<HTMLElement>("[data-role=trained]");
  if (body && first) body.scrollTop = first.offsetTop - body.clientHeight / 2;
}

function Tokens({ view, untrained }: { view: TokenView; untrained?: boolean }): ReactNode {
  return (
    <pre className="tokens">
      {[...view.tokens.entries()].map(([position, { text, ids, role, media }]) => (
        <span
          key={position}
          data-role={untrained && role === "trained" ? "given" : role}
          className={media && "media-chip"}
          title={media ? media.name : ids.join(" ")}
        >
          {media
            ? `${MEDIA_NOUNS[media.facts.kind]} · ${plural(ids.length, "token")}`
            : text.replaceAll("\n", "↵\n")}
        </span>
      ))}
      {view.unshown > 0 && <i className="muted"> and {plural(view.unshown, "more token")}</i>}
    </pre>
  );
}
