import { proxy } from "comlink";
import { type ReactNode, useState } from "react";
import { version } from "../../../package.json";
import type { DeviceReport } from "../../speed/device-report.ts";
import { CopyButton } from "../components/copy-button.tsx";
import { DeviceNotice, FasterGpuHint } from "../components/device-notice.tsx";
import { engine } from "../engine/client.ts";
import { formatCount } from "../format.ts";
import { canTrain, useDevice } from "../stores/device.ts";
import { attempt } from "../stores/runs.ts";

const short = (value: number): number => Number(value.toPrecision(3));

export function BenchmarkView(): ReactNode {
  const { status, name } = useDevice();
  const [fraction, setFraction] = useState<number>();
  const [report, setReport] = useState<DeviceReport>();
  async function measure(): Promise<void> {
    let running = true;
    setFraction(0);
    setReport(
      await attempt(() => engine.benchmark(proxy((done: number) => running && setFraction(done)))),
    );
    running = false;
    setFraction(undefined);
  }
  return (
    <div className="run">
      <div className="run-head">
        <div>
          <h1>Benchmark this device</h1>
          <p className="muted">
            It trains four layers of SmolLM2-135M's shape on made-up weights. Nothing is downloaded,
            and nothing is sent.
          </p>
        </div>
        <button
          type="button"
          className="primary"
          disabled={!canTrain(status) || fraction !== undefined}
          onClick={measure}
        >
          {report ? "Measure again" : "Measure"}
        </button>
      </div>
      <DeviceNotice />
      <FasterGpuHint />
      {fraction !== undefined && (
        <progress value={fraction} aria-label="Progress of the benchmark" />
      )}
      {report && <Results report={report} device={name} />}
    </div>
  );
}

function Results({ report, device }: { report: DeviceReport; device?: string }): ReactNode {
  const { step, matmuls, kernels, variant } = report;
  const all = { chorale: version, device, browser: navigator.userAgent, ...report };
  const text = JSON.stringify(
    all,
    (_, value) => (typeof value === "number" ? short(value) : value),
    2,
  );
  const figures = {
    "Tokens a second": formatCount(step.tokensPerSecond),
    "A step": `${short(step.milliseconds)} ms`,
    "Useful GFLOP/s": short(step.gflops),
    Kernels: variant,
  };
  return (
    <>
      <section className="card" aria-label="Results">
        <dl className="figures">
          {Object.entries(figures).map(([name, value]) => (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ))}
        </dl>
        <div className="actions">
          <CopyButton text={text}>Copy the figures</CopyButton>
        </div>
      </section>
      <div className="charts">
        <Table
          title="Fused matmul, forward and backward"
          head={["Shape", "ms", "GFLOP/s"]}
          rows={matmuls.map((each) => [each.shape, each.milliseconds, each.gflops])}
        />
        {kernels ? (
          <Table
            title="Kernels of one step"
            head={["Kernel", "Dispatches", "ms"]}
            rows={kernels.map((each) => [each.kernel, each.dispatches, each.milliseconds])}
          />
        ) : (
          <p className="card muted">
            This browser has no timestamp queries, so kernels cannot be timed one by one.
          </p>
        )}
      </div>
    </>
  );
}

function Table(props: {
  title: string;
  head: string[];
  rows: [string, number, number][];
}): ReactNode {
  return (
    <section className="card" aria-label={props.title}>
      <h2>{props.title}</h2>
      <table className="facts">
        <thead>
          <tr>
            {props.head.map((name) => (
              <th key={name}>{name}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {props.rows.map(([name, first, second]) => (
            <tr key={name}>
              <th scope="row">{name}</th>
              <td>{short(first)}</td>
              <td>{short(second)}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
