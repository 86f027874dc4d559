import { proxy } from "comlink";
import { type ReactNode, useCallback, useEffect, useMemo, useState } from "react";
import { useShallow } from "zustand/react/shallow";
import { Notice } from "../components/notice.tsx";
import { ColumnsCard } from "../data/columns-card.tsx";
import { describeDataset, useSize } from "../data/dataset-card.tsx";
import { ImportStatus } from "../data/import-status.tsx";
import { LengthCard } from "../data/length-card.tsx";
import { RowsCard } from "../data/rows-card.tsx";
import { useAnswer } from "../data/use-answer.ts";
import { dataEngine } from "../engine/data-client.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { ROUTES } from "../route.ts";
import { modelOf, soundRecipeOf, useSettings } from "../stores/settings.ts";

export function DatasetView({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { id, revision, dropDuplicates, rowCount } = dataset;
  const version = `${id}/${revision}/${dropDuplicates}`;
  const size = useSize(dataset);
  const model = useSettings(useShallow(modelOf));
  const {
    task = "",
    max_length = "",
    completion_only_loss = "",
    chat_format = "",
    do_image_splitting = "",
    eval_fraction = "",
    seed = "",
  } = useSettings((state) => state.typed);
  const settings = useMemo(
    () =>
      soundRecipeOf({
        task,
        max_length,
        completion_only_loss,
        chat_format,
        do_image_splitting,
        eval_fraction,
        seed,
      }),
    [task, max_length, completion_only_loss, chat_format, do_image_splitting, eval_fraction, seed],
  );
  const [everything, setEverything] = useState(false);
  const [progress, setProgress] = useState(0);

  // Questions are sent from timers, so this reaches the worker before any of them.
  useEffect(() => {
    void dataEngine.inspector.open(id, version);
    return () => void dataEngine.inspector.stop();
  }, [id, version]);
  const audit = useAnswer(
    useCallback(async () => {
      setProgress(0);
      const result = await dataEngine.inspector.audit(
        { model, settings, everything },
        proxy(setProgress),
      );
      return { result, version };
    }, [model, settings, everything, version]),
  );
  const result = audit.value?.version === version ? audit.value.result : undefined;

  return (
    <div className="data-view">
      <div className="data-head">
        <div className="subject">
          <h1>{dataset.name}</h1>
          <p className="muted">
            {size} · {describeDataset(dataset)}
          </p>
        </div>
        <a className="button" href={ROUTES.home}>
          Done
        </a>
      </div>
      <ImportStatus />
      {result?.warnings.map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      <div className="data-cards">
        <ColumnsCard key={id} dataset={dataset} />
        <LengthCard
          audit={result}
          error={audit.error}
          progress={audit.waiting ? progress : undefined}
          examples={rowCount}
          maxLength={settings.max_length}
          onCheckAll={() => setEverything(true)}
        />
      </div>
      <RowsCard dataset={dataset} audit={result} counting={audit.waiting && progress > 0} />
    </div>
  );
}
