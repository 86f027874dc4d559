import { type ReactNode, useCallback, useState } from "react";
import { FINDINGS, type Finding } from "../../data/browse.ts";
import { shapeOf } from "../../data/shapes/mapping.ts";
import { sum } from "../../numbers.ts";
import { Notice } from "../components/notice.tsx";
import { dataEngine } from "../engine/data-client.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import type { AuditResult } from "../engine/inspector.ts";
import { formatCount, plural } from "../format.ts";
import { RowDetailPanel } from "./row-detail.tsx";
import { FINDING_NAMES, RowTable } from "./row-table.tsx";
import { useAnswer } from "./use-answer.ts";

const TYPING_MS = 200;
/** Offered only for a dataset that has some. */
const RARE: readonly Finding[] = ["undesirable", "filtered"];

export function RowsCard({
  dataset,
  audit,
  counting,
}: {
  dataset: DatasetSummary;
  audit?: AuditResult;
  /** The tokenizer has loaded, so a row's tokens can be shown before all are counted. */
  counting: boolean;
}): ReactNode {
  const { counts, sources, layout } = dataset;
  const [finding, setFinding] = useState<Finding>();
  const [query, setQuery] = useState("");
  const [selection, setSelection] = useState({ list: "", index: 0 });
  const listing = useAnswer(
    // The audit and the dataset are part of the question: a change in either changes the list.
    useCallback(async () => {
      const count = await dataEngine.inspector.find(finding, query);
      return { count, name: `${finding}:${query}`, audit, counting, dataset };
    }, [finding, query, audit, counting, dataset]),
    query ? TYPING_MS : 0,
  );
  const list = listing.value;
  const selected =
    selection.list === list?.name && selection.index < list.count ? selection.index : 0;
  const detail = useAnswer(
    useCallback(async () => list && dataEngine.inspector.detail(selected), [list, selected]),
  );

  const found: Record<Finding, number | undefined> = {
    broken: counts.broken + (audit?.refused ?? 0),
    empty: counts.empty,
    duplicate: counts.duplicate,
    truncated: audit?.truncated,
    unlearnable: counts.unlearnable + (audit?.unlearnable ?? 0),
    undesirable: counts.undesirable,
    filtered: counts.filtered,
  };
  const filter = (value: Finding | undefined, title: string, count?: number): ReactNode => (
    <button
      key={title}
      type="button"
      className="chip"
      aria-pressed={finding === value}
      data-finding={count ? value : undefined}
      disabled={!count && finding !== value}
      onClick={() => setFinding(value)}
    >
      {title} <b>{count === undefined ? "–" : formatCount(count)}</b>
    </button>
  );
  const error = listing.error ?? detail.error;
  return (
    <section className="card" aria-label="Examples">
      <div className="chips">
        {filter(undefined, "All", sum(dataset.chunkSizes))}
        {FINDINGS.filter((each) => !RARE.includes(each) || found[each] || each === finding).map(
          (each) => filter(each, FINDING_NAMES[each], found[each]),
        )}
        <span className="muted small matches" role="status">
          {query && (listing.waiting ? "Searching…" : plural(list?.count ?? 0, "match", "matches"))}
        </span>
        <input
          type="search"
          aria-label="Search"
          placeholder="Search"
          value={query}
          onChange={({ target }) => setQuery(target.value)}
        />
      </div>
      {error && <Notice tone="error">{error}</Notice>}
      {list?.count === 0 && <p className="no-rows muted">No rows match.</p>}
      {list && list.count > 0 && (
        <div className="rows">
          <RowTable
            key={list.name}
            listing={list}
            datasetId={dataset.id}
            hasPrompts={shapeOf(layout.mapping) !== "text"}
            hasFiles={sources.length > 1}
            selected={selected}
            onSelect={(index) => setSelection({ list: list.name, index })}
          />
          {detail.value && (
            <RowDetailPanel row={detail.value} datasetId={dataset.id} audit={audit} />
          )}
        </div>
      )}
    </section>
  );
}
