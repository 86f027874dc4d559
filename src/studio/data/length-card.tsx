import type { ReactNode } from "react";
import type { Lengths } from "../../data/audit.ts";
import { Notice } from "../components/notice.tsx";
import type { AuditResult } from "../engine/inspector.ts";
import { formatCount, plural } from "../format.ts";
import { typeSetting, useSettings } from "../stores/settings.ts";

interface Props {
  audit?: AuditResult;
  error?: string;
  /** While tokens are being counted. */
  progress?: number;
  examples: number;
  maxLength: number;
  onCheckAll(): void;
}

export function LengthCard({
  audit,
  error,
  progress,
  examples,
  maxLength,
  onCheckAll,
}: Props): ReactNode {
  const typed = useSettings((state) => state.typed.max_length);
  const lengths = audit?.lengths;
  return (
    <section className="card" aria-label="Length">
      <div className="card-head">
        <h2>Length</h2>
        <span className="muted subject">
          {lengths &&
            `median ${formatCount(lengths.median)}, longest ${plural(lengths.longest, "token")}`}
        </span>
      </div>
      {error && <Notice tone="error">{error}</Notice>}
      {lengths ? (
        <Histogram lengths={lengths} maxLength={maxLength} />
      ) : (
        <p className="histogram-empty muted">
          {progress !== undefined
            ? "Counting tokens…"
            : audit
              ? "This model can read none of the examples."
              : "Choose a model to count tokens."}
        </p>
      )}
      {progress !== undefined && (
        <progress aria-label="Counting tokens" value={progress || undefined} />
      )}
      <div className="card-foot">
        <label className="inline-field">
          <code>max_length</code>
          <input
            type="number"
            min={2}
            value={typed ?? ""}
            placeholder={String(maxLength)}
            onChange={({ target }) => typeSetting("max_length", target.value)}
          />
        </label>
        {lengths && lengths.suggested !== maxLength && (
          <button
            type="button"
            className="quiet"
            onClick={() => typeSetting("max_length", String(lengths.suggested))}
          >
            Use {formatCount(lengths.suggested)}, which fits{" "}
            {lengths.suggested >= lengths.longest ? "all" : "99%"}
          </button>
        )}
      </div>
      {audit && audit.checked < examples && progress === undefined && (
        <p className="muted small">
          Lengths and their counts are from {formatCount(audit.checked)} of{" "}
          {plural(examples, "example")}.{" "}
          <button type="button" className="quiet" onClick={onCheckAll}>
            Check all
          </button>
        </p>
      )}
    </section>
  );
}

function Histogram({ lengths, maxLength }: { lengths: Lengths; maxLength: number }): ReactNode {
  const { bins, binWidth, longest } = lengths;
  const tallest = Math.max(...bins);
  const end = bins.length * binWidth;
  const bars = bins.map((count, index) => ({
    count,
    from: index * binWidth + 1,
    to: index === bins.length - 1 ? longest : (index + 1) * binWidth,
  }));
  return (
    <figure className="histogram" aria-label="Examples by length in tokens">
      <div className="bars">
        {bars.map(({ count, from, to }) => (
          <span
            key={from}
            className="bar"
            title={`${from} to ${to} tokens: ${plural(count, "example")}`}
            data-cut={from > maxLength}
            style={{ height: count > 0 ? `max(2px, ${(100 * count) / tallest}%)` : 0 }}
          />
        ))}
        {maxLength < end && <i style={{ left: `${(100 * maxLength) / end}%` }} />}
      </div>
      <figcaption className="muted">
        <span>0</span>
        <span>{formatCount(end / 2)}</span>
        <span>
          {formatCount(end)}
          {longest > end && "+"}
        </span>
      </figcaption>
    </figure>
  );
}
