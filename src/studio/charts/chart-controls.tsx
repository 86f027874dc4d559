import { type ReactNode, useEffect } from "react";
import { create } from "zustand";

/** How much of the average so far each point keeps. */
export const SMOOTHINGS = [0, 0.6, 0.8, 0.9, 0.97, 0.99, 0.997, 0.999];

/** Shared by the charts of a view, so that they stay comparable. */
export const useChartOptions = create<{ smoothing: number; log: boolean; zoom?: [number, number] }>(
  () => ({ smoothing: 1, log: false }),
);

/** `reached` is the last step that has a point. */
export function ChartControls({ reached }: { reached: number }): ReactNode {
  const { smoothing, log, zoom } = useChartOptions();
  const [from, to] = zoom ?? [0, reached];
  const show = (range?: [number, number]): void => useChartOptions.setState({ zoom: range });
  const shift = (by: number): void => show([from + by, to + by]);
  useEffect(() => () => useChartOptions.setState({ zoom: undefined }), []);
  return (
    <fieldset className="chart-controls" aria-label="Charts">
      <label className="tick">
        Smoothing
        <input
          type="range"
          max={SMOOTHINGS.length - 1}
          value={smoothing}
          aria-valuetext={String(SMOOTHINGS[smoothing])}
          onChange={({ target }) => useChartOptions.setState({ smoothing: target.valueAsNumber })}
        />
      </label>
      <label className="tick">
        <input
          type="checkbox"
          checked={log}
          onChange={({ target }) => useChartOptions.setState({ log: target.checked })}
        />
        Log scale
      </label>
      <span className="actions">
        <span className="muted">
          {zoom ? `Steps ${Math.round(from)} to ${Math.round(to)}` : "Drag across a chart to zoom"}
        </span>
        <button
          type="button"
          className="quiet"
          onClick={() => to - from > 2 && show([(from + to) / 2, to])}
        >
          Zoom in
        </button>
        {zoom && (
          <>
            <button
              type="button"
              className="quiet"
              onClick={() => shift(-Math.min(from, (to - from) / 2))}
            >
              Earlier
            </button>
            <button
              type="button"
              className="quiet"
              onClick={() => shift(Math.max(0, Math.min(reached - to, (to - from) / 2)))}
            >
              Later
            </button>
            <button type="button" className="quiet" onClick={() => show()}>
              Show all
            </button>
          </>
        )}
      </span>
    </fieldset>
  );
}
