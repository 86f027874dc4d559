import { type ReactNode, useEffect, useRef, useSyncExternalStore } from "react";
import uPlot from "uplot";
import "uplot/dist/uPlot.min.css";

export interface Curve {
  label: string;
  /** The name of a CSS variable. */
  colour: string;
  dashed?: boolean;
  dots?: boolean;
}

interface Props {
  label: string;
  /** Keep the same array while the curves are the same; a new one builds the chart again. */
  curves: Curve[];
  /** The steps, and then each curve's values. */
  data: uPlot.AlignedData;
  lastStep: number;
}

const HEIGHT = 250;
const darkScheme = matchMedia("(prefers-color-scheme: dark)");

function onSchemeChange(notify: () => void): () => void {
  darkScheme.addEventListener("change", notify);
  return () => darkScheme.removeEventListener("change", notify);
}

export function Chart({ label, curves, data, lastStep }: Props): ReactNode {
  const container = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const dark = useSyncExternalStore(onSchemeChange, () => darkScheme.matches);

  useEffect(() => {
    const element = container.current as HTMLElement;
    const chart = new uPlot(chartOptions(element, curves, lastStep), [[]], element);
    const resizing = new ResizeObserver(() =>
      chart.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    resizing.observe(element);
    plot.current = chart;
    return () => {
      resizing.disconnect();
      chart.destroy();
    };
  }, [curves, lastStep]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: a new chart or scheme needs a redraw too
  useEffect(() => plot.current?.setData(data), [data, curves, lastStep, dark]);

  return (
    <figure className="chart" aria-label={label}>
      <div ref={container} style={{ minHeight: HEIGHT }} />
    </figure>
  );
}

function chartOptions(element: HTMLElement, curves: Curve[], lastStep: number): uPlot.Options {
  const colour = (name: string) => (): string => getComputedStyle(element).getPropertyValue(name);
  const axis = {
    stroke: colour("--muted"),
    font: `12px ${getComputedStyle(element).fontFamily}`,
    grid: { stroke: colour("--line"), width: 1 },
    ticks: { show: false },
  };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    cursor: { drag: { x: false, y: false }, y: false },
    // As a variable, so that the legend follows the colour scheme.
    legend: { markers: { stroke: (_, series) => `var(${curves[series - 1]?.colour})` } },
    scales: { x: { time: false, range: [0, Math.max(1, lastStep)] } },
    axes: [
      {
        ...axis,
        size: 30,
        grid: { show: false },
        incrs: [1, 2, 5, 10, 20, 50, 100, 200, 500, 1e3, 5e3, 1e4, 5e4, 1e5, 1e6, 1e7],
      },
      { ...axis, size: 42 },
    ],
    series: [
      { label: "Step" },
      ...curves.map(
        (curve): uPlot.Series => ({
          label: curve.label,
          stroke: colour(curve.colour),
          width: 2,
          dash: curve.dashed ? [6, 5] : undefined,
          spanGaps: true,
          points: {
            // Few points may make no line: a hypothesis that wins once still has to show.
            show: (chart, series) =>
              !!curve.dots ||
              Array.from(chart.data[series]).filter((value) => value != null).length < 6,
            size: 6,
            fill: colour(curve.colour),
          },
          value: (_, value) => value?.toFixed(3) ?? "",
        }),
      ),
    ],
  };
}
