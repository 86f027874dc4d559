import type { ReactNode } from "react";
import { noticesOf } from "../../data/findings.ts";
import { Notice } from "../components/notice.tsx";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { changeLayout } from "../stores/dataset.ts";

/** What the rows hold that is not learned. `mapper` leads to where that can be changed. */
export function DataNotices({
  dataset,
  mapper,
}: {
  dataset: DatasetSummary;
  mapper: ReactNode;
}): ReactNode {
  const { mappable, setAside, bookkeeping } = noticesOf(dataset);
  return (
    <>
      {dataset.layout.rules === 1 && (
        <Notice tone="warning">
          An earlier version read this dataset. It knew fewer kinds of rows, and did not say what it
          left out.{" "}
          <button type="button" className="quiet" onClick={() => changeLayout(dataset, {})}>
            Check the rows again
          </button>
        </Notice>
      )}
      {mappable.length > 0 && (
        <Notice tone="warning">
          {mappable.join(" ")} {mapper}
        </Notice>
      )}
      {setAside.length > 0 && <Notice tone="warning">{setAside.join(" ")}</Notice>}
      {bookkeeping && <p className="muted small unused">{bookkeeping}</p>}
    </>
  );
}
