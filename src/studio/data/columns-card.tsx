import { type ReactNode, useCallback, useState } from "react";
import type { Source } from "../../data/dataset.ts";
import { describeMapping } from "../../data/describe.ts";
import { DEFAULT_CHUNK_SIZE } from "../../data/read/prose.ts";
import { isProse } from "../../data/read/source.ts";
import { Notice } from "../components/notice.tsx";
import { dataEngine } from "../engine/data-client.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { plural } from "../format.ts";
import { useRoute } from "../route.ts";
import { changeLayout, readAgain, useDataset } from "../stores/dataset.ts";
import { DataNotices } from "./data-notices.tsx";
import { EncodingField } from "./import-status.tsx";
import { LayoutOptions } from "./layout-options.tsx";
import { Mapper } from "./mapper.tsx";
import { useAnswer } from "./use-answer.ts";

const SOURCES_SHOWN = 200;
const SPLIT_NAMES = { train: "training", validation: "validation", test: "test" };

/** Where the examples come from: the files, and which column is what. */
export function ColumnsCard({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { id, layout, sources, notes } = dataset;
  const isAsked = useRoute().ids[0] === "columns";
  const [editing, setEditing] = useState(layout.origin === "guessed" || isAsked);
  const sample = useAnswer(useCallback(() => dataEngine.sample(id), [id]));
  return (
    <section className="card columns" aria-label="Columns" data-editing={editing}>
      <div className="card-head">
        <h2>Columns</h2>
        <span className="muted subject">
          {describeMapping(layout.mapping)}
          {layout.origin === "guessed" && " (a guess)"}
        </span>
        {!editing && (
          <button type="button" className="quiet" onClick={() => setEditing(true)}>
            Edit
          </button>
        )}
      </div>
      {sample.error && <Notice tone="error">{sample.error}</Notice>}
      <DataNotices
        dataset={dataset}
        mapper={
          !editing && (
            <button type="button" className="quiet" onClick={() => setEditing(true)}>
              Choose columns or filter rows
            </button>
          )
        }
      />
      {editing && sample.value && (
        <Mapper
          datasetId={id}
          layout={layout}
          sample={sample.value}
          onApply={(choice) =>
            changeLayout(dataset, choice).then(() => setEditing(!!useDataset.getState().error))
          }
          onCancel={() => setEditing(false)}
        />
      )}
      {!editing && (
        <>
          <ul className="sources">
            {[...sources.slice(0, SOURCES_SHOWN).entries()].map(([position, source]) => (
              <li key={position}>
                <span>{source.name}</span>
                <span className="muted">{describeSource(source, sources)}</span>
              </li>
            ))}
            {sources.length > SOURCES_SHOWN && <li>and {sources.length - SOURCES_SHOWN} more</li>}
          </ul>
          {[...new Set(notes)].map((note) => (
            <Notice key={note} tone="warning">
              {note}
            </Notice>
          ))}
          <div className="card-foot">
            <LayoutOptions dataset={dataset} />
          </div>
          <ReadAgain dataset={dataset} />
        </>
      )}
    </section>
  );
}

function describeSource({ format, rows, split }: Source, all: Source[]): string {
  const size = `${format} · ${plural(rows, isProse(format) ? "piece" : "row")}`;
  return all.some((each) => each.split !== "train") ? `${size} · ${SPLIT_NAMES[split]}` : size;
}

function ReadAgain({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const lastRead = useDataset((state) => state.lastRead);
  const [options, setOptions] = useState(lastRead?.options ?? {});
  const formats = dataset.sources.map(({ format }) => format);
  const hasPieces = formats.some(isProse);
  if (
    lastRead?.id !== dataset.id ||
    formats.every((each) => ["Parquet", "Arrow", "Excel"].includes(each))
  )
    return null;
  const number = (
    key: "chunk_size" | "chunk_overlap",
    title: string,
    fallback: number,
  ): ReactNode => (
    <label className="field">
      {title}
      <input
        type="number"
        min={0}
        value={options[key] ?? ""}
        placeholder={String(fallback)}
        onChange={({ target }) =>
          setOptions({ ...options, [key]: target.value ? Number(target.value) : undefined })
        }
      />
    </label>
  );
  return (
    <details>
      <summary>{hasPieces ? "Encoding and size of pieces" : "Encoding"}</summary>
      <form
        className="read-again"
        onSubmit={(event) => {
          event.preventDefault();
          void readAgain(dataset, lastRead.source, options);
        }}
      >
        <EncodingField
          value={options.encoding ?? ""}
          onChange={(encoding) => setOptions({ ...options, encoding })}
        />
        {hasPieces && number("chunk_size", "Characters", DEFAULT_CHUNK_SIZE)}
        {hasPieces &&
          number(
            "chunk_overlap",
            "Overlap",
            Math.floor((options.chunk_size ?? DEFAULT_CHUNK_SIZE) / 10),
          )}
        <button type="submit">Read again</button>
      </form>
    </details>
  );
}
