/**
 * A table of millions of rows, of which one screenful exists. It stays put while a tall, empty box
 * scrolls behind it, because no browser lets an element be as tall as all the rows would be.
 */
import { type KeyboardEvent, type ReactNode, useCallback, useRef, useState } from "react";
import type { Finding } from "../../data/browse.ts";
import { dataEngine } from "../engine/data-client.ts";
import type { ListedRow } from "../engine/inspector.ts";
import { formatCount } from "../format.ts";
import { MediaList } from "../media/media-list.tsx";
import { useAnswer } from "./use-answer.ts";

export const FINDING_NAMES: Readonly<Record<Finding, string>> = {
  broken: "Broken",
  empty: "Empty",
  duplicate: "Duplicate",
  truncated: "Truncated",
  unlearnable: "Nothing to learn",
  undesirable: "Marked as bad",
  filtered: "Filtered out",
};

const ROW_PIXELS = 36;
const VISIBLE_ROWS = 12;
const MOST_PIXELS = 8_000_000;

interface Props {
  /** Another object whenever the worker's list has changed. */
  listing: { count: number };
  datasetId: string;
  hasPrompts: boolean;
  hasFiles: boolean;
  selected: number;
  onSelect(index: number): void;
}

export function RowTable(props: Props): ReactNode {
  const { listing, datasetId, hasPrompts, hasFiles, selected, onSelect } = props;
  const { count } = listing;
  const scroller = useRef<HTMLDivElement>(null);
  const [scrolled, setScrolled] = useState(0);
  const lastFirst = Math.max(0, count - VISIBLE_ROWS);
  const travel = Math.min(MOST_PIXELS, lastFirst * ROW_PIXELS);
  const first = Math.min(scrolled, lastFirst);
  const rowAt = (pixels: number): number => Math.round((pixels / Math.max(1, travel)) * lastFirst);
  /** Where the keyboard put the box. With many rows to a pixel, that says less than `scrolled`. */
  const placedAt = useRef(0);
  const page = useAnswer(
    useCallback(
      () => dataEngine.inspector.page(first, Math.min(VISIBLE_ROWS, listing.count)),
      [first, listing],
    ),
  );

  function move(event: KeyboardEvent): void {
    const step = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: VISIBLE_ROWS,
      PageUp: -VISIBLE_ROWS,
      End: count,
      Home: -count,
    }[event.key];
    if (!step || !scroller.current) return;
    event.preventDefault();
    const next = Math.max(0, Math.min(count - 1, selected + step));
    const top = Math.min(next, Math.max(first, next - VISIBLE_ROWS + 1));
    onSelect(next);
    setScrolled(top);
    scroller.current.scrollTop = (top / Math.max(1, lastFirst)) * travel;
    placedAt.current = scroller.current.scrollTop;
  }

  const height = (VISIBLE_ROWS + 1) * ROW_PIXELS;
  return (
    <div
      ref={scroller}
      className="row-table"
      style={{ height }}
      tabIndex={-1}
      onScroll={({ currentTarget: { scrollTop } }) => {
        if (scrollTop !== placedAt.current) setScrolled(rowAt(scrollTop));
        placedAt.current = scrollTop;
      }}
    >
      <div style={{ height: height + travel }}>
        <table
          // biome-ignore lint/a11y/noNoninteractiveElementToInteractiveRole: ARIA's pattern for a table with a selection.
          role="grid"
          aria-label="Rows"
          aria-rowcount={count + 1}
          aria-activedescendant={
            page.value?.some(({ index }) => index === selected) ? `row-${selected}` : undefined
          }
          tabIndex={0}
          onKeyDown={move}
        >
          <thead>
            <tr style={{ height: ROW_PIXELS }}>
              <th className={hasFiles ? "place" : "number"}>Line</th>
              {hasPrompts && <th>Prompt</th>}
              <th>{hasPrompts ? "Answer" : "Text"}</th>
              <th className="number">Tokens</th>
            </tr>
          </thead>
          <tbody>
            {page.value?.map((row) => (
              <tr
                key={row.index}
                id={`row-${row.index}`}
                style={{ height: ROW_PIXELS }}
                aria-rowindex={row.index + 2}
                aria-selected={row.index === selected}
                onClick={() => onSelect(row.index)}
              >
                <td className="muted" title={row.file}>
                  {hasFiles ? `${row.file.split("/").at(-1)}:${row.line}` : row.line}
                </td>
                <Content row={row} datasetId={datasetId} hasPrompts={hasPrompts} />
                <td className="muted">{row.length && formatCount(row.length)}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </div>
  );
}

function Content({
  row,
  datasetId,
  hasPrompts,
}: { row: ListedRow } & Pick<Props, "datasetId" | "hasPrompts">): ReactNode {
  const { finding, cause, prompt, answer } = row;
  const media = <MediaList files={row.media} from={datasetId} size="row" />;
  const tag = finding && <span className="tag">{FINDING_NAMES[finding]}</span>;
  // For a truncated row, the count of tokens is the cause.
  if (finding && finding !== "truncated") {
    return (
      <td colSpan={hasPrompts ? 2 : 1} title={cause}>
        {media}
        {tag} {cause}
        {answer && <span className="muted"> · {prompt || answer}</span>}
      </td>
    );
  }
  return (
    <>
      {hasPrompts && (
        <td className="muted">
          {media}
          {tag} {prompt}
        </td>
      )}
      <td>
        {!hasPrompts && tag} {answer}
      </td>
    </>
  );
}
