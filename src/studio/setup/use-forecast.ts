import { proxy, type Remote } from "comlink";
import { useCallback, useEffect, useState } from "react";
import { messageOf } from "../../errors.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { tooLargeToTrain } from "../../train/cpu-room.ts";
import { secondsFor } from "../../train/estimate.ts";
import { useAnswer } from "../data/use-answer.ts";
import { engine } from "../engine/client.ts";
import { dataEngine } from "../engine/data-client.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import type { Forecast, Forecaster, ForecastRequest } from "../engine/forecast.ts";
import { builtInModel, keepModel, type ModelChoice } from "../engine/kept-model.ts";
import type { MediaSupport } from "../engine/media-support.ts";
import { storageRoom } from "../storage-room.ts";
import { canTrain, useDevice } from "../stores/device.ts";
import { modelOf, useSettings } from "../stores/settings.ts";

export interface Outlook {
  forecast?: Forecast;
  seconds?: number;
  /** Bytes that the browser still offers, if it tells. */
  room?: number;
  error?: string;
  /** Why the Hub has not answered yet. */
  delay?: string;
  /** Of the chosen model, once they are known. */
  mediaSupport?: MediaSupport;
  /** Present until the model's own files have been read from the Hub. */
  check?(): void;
}

/** Counting takes a moment, so it waits for a pause in the typing. */
export const PAUSE_MS = 600;

export const forecaster = (): Remote<Forecaster> =>
  dataEngine.forecaster as unknown as Remote<Forecaster>;

/** Endless if the run does not fit. */
export async function secondsOnCpu(request: ForecastRequest): Promise<number> {
  const forecast = await forecaster().forecast(request);
  if (tooLargeToTrain(forecast.peakBytes)) return Number.POSITIVE_INFINITY;
  return secondsFor(forecast, await engine.rates());
}

/** Asks the Hub for nothing until the user says so. Till then, the starter's tokenizer counts. */
export function useForecast(dataset: DatasetSummary, recipe?: Recipe): Outlook {
  const settings = useSettings();
  const device = useDevice(({ status, name }) => canTrain(status) && name);
  const [checked, setChecked] = useState<string>();
  const [found, setFound] = useState<Outlook & { key: string }>();
  const model = modelOf(settings);
  const modelKey = JSON.stringify(model && [keepModel(model), settings.endpoint, settings.token]);
  const unchecked = model?.kind === "hub" && checked !== modelKey;
  const mediaSupport = useMediaSupport(model, modelKey, !unchecked);
  // No other tokenizer can tell how many tokens a picture or a sound takes.
  const subject = !unchecked
    ? model && { model }
    : settings.source !== "hub" &&
      !dataset.media && { model: builtInModel("starter"), shapeOf: model.id };
  const request = subject && recipe ? { ...subject, datasetId: dataset.id, recipe } : undefined;
  const key = JSON.stringify([
    modelKey,
    unchecked,
    recipe,
    dataset.id,
    dataset.revision,
    dataset.rowCount,
    device,
  ]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the request
  useEffect(() => {
    let current = true;
    const show = (outlook: Outlook): unknown => current && setFound({ ...outlook, key });
    async function look(asked: ForecastRequest): Promise<void> {
      let isWaiting = true;
      // Messages come by a channel of their own, and may be overtaken by the answer.
      const onWait = (delay: string): void => void (isWaiting && show({ delay }));
      const forecast = await forecaster()
        .forecast(asked, proxy(onWait))
        .finally(() => {
          isWaiting = false;
        });
      const outlook = { forecast, room: await storageRoom() };
      show(outlook);
      const rates = current && device && (await engine.rates().catch(() => undefined));
      if (rates) show({ ...outlook, seconds: secondsFor(forecast, rates) });
    }
    const timer = setTimeout(
      () => request && look(request).catch((error) => show({ error: messageOf(error) })),
      PAUSE_MS,
    );
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [key]);
  return {
    ...(found?.key === key && found),
    mediaSupport,
    check: unchecked ? () => setChecked(modelKey) : undefined,
  };
}

function useMediaSupport(
  model: ModelChoice | undefined,
  key: string,
  mayAskHub: boolean,
): MediaSupport | undefined {
  const { value, waiting } = useAnswer(
    // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the model
    useCallback(async () => model && forecaster().mediaSupport(model, mayAskHub), [key, mayAskHub]),
  );
  return waiting ? undefined : value;
}
