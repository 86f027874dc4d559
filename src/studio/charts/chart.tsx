import { type ReactNode, useEffect, useMemo, useRef, useSyncExternalStore } from "react";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { SMOOTHINGS, useChartOptions } from "./chart-controls.tsx";
import { aligned, type Points, smoothed } from "./series.ts";

export interface Curve extends Points {
  label: string;
  /** The name of a CSS variable. */
  colour: string;
  dashed?: boolean;
  dots?: boolean;
  /** It is measured on one batch at a time, and so is smoothed. */
  noisy?: boolean;
}

interface Props {
  title: string;
  /** Keep the same array while the points are the same. */
  curves: Curve[];
  lastStep: number;
  height?: number;
  /** Beside the title. */
  control?: ReactNode;
  children?: ReactNode;
}

type Style = Omit<Curve, keyof Points>;

const STEP_TICKS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((power) =>
  [1, 2, 5].map((first) => first * 10 ** power),
);
/** Fewer points may make no line: a hypothesis that wins once still has to show. */
const FEWEST_FOR_A_LINE = 6;
const MOST_DOTS = 60;
const darkScheme = matchMedia("(prefers-color-scheme: dark)");

function onSchemeChange(notify: () => void): () => void {
  darkScheme.addEventListener("change", notify);
  return () => darkScheme.removeEventListener("change", notify);
}

export function Chart({
  title,
  curves,
  lastStep,
  height = 250,
  control,
  children,
}: Props): ReactNode {
  const container = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const dark = useSyncExternalStore(onSchemeChange, () => darkScheme.matches);
  const { smoothing, log, zoom } = useChartOptions();
  const styles = JSON.stringify(curves.map(({ steps: _, values: __, ...style }) => style));
  const raw = useMemo(() => aligned(curves), [curves]);
  const data = useMemo((): uPlot.AlignedData => {
    const [steps, ...columns] = raw;
    const shown = columns
      .map((column, index) =>
        curves[index].noisy ? smoothed(column, SMOOTHINGS[smoothing]) : column,
      )
      .map((column) =>
        log ? column.map((value) => (value !== null && value > 0 ? value : null)) : column,
      );
    return [steps, ...shown];
  }, [raw, curves, smoothing, log]);

  useEffect(() => {
    const element = container.current as HTMLElement;
    const chart = new uPlot(chartOptions(element, JSON.parse(styles), height, log), [[]], element);
    const resizing = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height }),
    );
    resizing.observe(element);
    plot.current = chart;
    // A canvas keeps the font that it was drawn in, and the page's own may come later.
    const redraw = (): void => chart.redraw(false, true);
    document.fonts.addEventListener("loadingdone", redraw);
    return () => {
      document.fonts.removeEventListener("loadingdone", redraw);
      resizing.disconnect();
      chart.destroy();
    };
  }, [styles, height, log]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: a new chart or scheme needs a redraw too
  useEffect(() => {
    const [min, max] = zoom ?? [0, Math.max(1, lastStep)];
    plot.current?.setData(data, false);
    plot.current?.setScale("x", { min, max });
  }, [data, zoom, lastStep, styles, height, dark]);

  return (
    <div className="card">
      <div className="card-head">
        <h2>{title}</h2>
        {control}
      </div>
      <figure className="chart" aria-label={title}>
        <div ref={container} style={{ minHeight: height }} />
      </figure>
      {children}
    </div>
  );
}

function showAll(): null {
  useChartOptions.setState({ zoom: undefined });
  return null;
}

function figure(value: number | null): string {
  if (value === null) return "";
  const small = value !== 0 && Math.abs(value) < 0.0001;
  return small
    ? Number(value.toPrecision(2)).toExponential()
    : String(Number(value.toPrecision(Math.abs(value) < 0.01 ? 2 : 4)));
}

function chartOptions(
  element: HTMLElement,
  styles: Style[],
  height: number,
  log: boolean,
): uPlot.Options {
  const colour = (name: string) => (): string => getComputedStyle(element).getPropertyValue(name);
  const axis = {
    stroke: colour("--muted"),
    font: `12px ${getComputedStyle(element).fontFamily}`,
    grid: { stroke: colour("--line"), width: 1 },
    ticks: { show: false },
  };
  function zoomToSelection(chart: uPlot): void {
    const { left, width } = chart.select;
    const [from, to] = [left, left + width].map((position) => chart.posToVal(position, "x"));
    if (to - from >= 1) useChartOptions.setState({ zoom: [from, to] });
    chart.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  }
  function hasFewPoints(chart: uPlot, series: number, fewest: number): boolean {
    let count = 0;
    return !Array.prototype.some.call(
      chart.data[series],
      (value) => value != null && ++count >= fewest,
    );
  }
  return {
    width: element.clientWidth,
    height,
    cursor: {
      drag: { x: true, y: false, setScale: false },
      y: false,
      bind: { dblclick: () => showAll },
    },
    hooks: { setSelect: [zoomToSelection] },
    // As a variable, so that the legend follows the colour scheme.
    legend: {
      markers: {
        stroke: (_, series) => `var(${styles[series - 1]?.colour})`,
        dash: (_, series) => (styles[series - 1]?.dashed ? "dashed" : "solid"),
      },
    },
    scales: {
      x: { time: false },
      y: log ? { distr: 3, range: (_, min, max) => [min / 1.1, max * 1.1] } : {},
    },
    axes: [
      { ...axis, size: 30, grid: { show: false }, incrs: STEP_TICKS },
      { ...axis, size: 58, values: (_, ticks) => ticks.map(figure) },
    ],
    series: [
      { label: "Step" },
      ...styles.map(
        (style): uPlot.Series => ({
          label: style.label,
          stroke: colour(style.colour),
          width: 2,
          dash: style.dashed ? [6, 5] : undefined,
          spanGaps: true,
          points: {
            show: (chart, series) =>
              hasFewPoints(chart, series, style.dots ? MOST_DOTS : FEWEST_FOR_A_LINE),
            size: 6,
            fill: colour(style.colour),
          },
          value: (_, value) => figure(value ?? null),
        }),
      ),
    ],
  };
}
