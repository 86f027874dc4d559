import type { ReactNode } from "react";
import { FORMATS, PRECISIONS, type Precision } from "../../export/formats.ts";
import { range } from "../../numbers.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { hypothesisName } from "../format.ts";
import { choosePart, type Subject, useExport } from "./store.ts";

export function ExportOptions({ run, subject }: { run: ListedRun; subject: Subject }): ReactNode {
  const count = run.recipe.num_hyps;
  const { precisions } = FORMATS[subject.format];
  return (
    <div className="export-fields">
      <Choose
        label="Checkpoint"
        value={subject.step}
        options={run.checkpoints
          .toReversed()
          .map((step) => [step, `Step ${step}${step === run.best?.step ? " · best" : ""}`])}
        onChange={(step) => choosePart(run.id, { step: Number(step) })}
      />
      {count > 1 && (
        <Choose
          label="Hypothesis"
          value={subject.hypothesis ?? ""}
          options={[
            ["", `All ${count}`],
            ...range(count).map((k) => [k, hypothesisName(k, run.names)]),
          ]}
          onChange={(k) => choosePart(run.id, { hypothesis: k === "" ? undefined : Number(k) })}
        />
      )}
      {precisions.length > 0 && (
        <Choose
          label="Precision"
          value={subject.precision ?? precisions[0] ?? ""}
          options={precisions.map((name) => [name, PRECISIONS[name]])}
          onChange={(precision) => useExport.setState({ precision: precision as Precision })}
        />
      )}
    </div>
  );
}

function Choose(props: {
  label: string;
  value: string | number;
  options: (string | number)[][];
  onChange(value: string): void;
}): ReactNode {
  const busy = useExport(({ work }) => !!work);
  return (
    <label className="field">
      {props.label}
      <select
        value={props.value}
        disabled={busy}
        onChange={({ target }) => props.onChange(target.value)}
      >
        {props.options.map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}
