import type { ReactNode } from "react";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { plural } from "../format.ts";
import { changeLayout, setDropDuplicates, useDataset } from "../stores/dataset.ts";

/** Only the choices that would change something in this dataset. */
export function LayoutOptions({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const { id, counts, layout, dropDuplicates } = dataset;
  return (
    <>
      {counts.duplicate > 0 && (
        <Switch checked={dropDuplicates} onChange={(on) => setDropDuplicates(id, on)}>
          Leave out {plural(counts.duplicate, "duplicate")}
        </Switch>
      )}
      {(counts.repeatedTurns > 0 || layout.join_turns) && (
        <Switch
          checked={layout.join_turns}
          onChange={(on) => changeLayout(dataset, { join_turns: on })}
        >
          Join repeated turns
        </Switch>
      )}
      {(counts.withTools > 0 || layout.tools_as_text) && (
        <Switch
          checked={layout.tools_as_text}
          onChange={(on) => changeLayout(dataset, { tools_as_text: on })}
        >
          Write tool calls as text
        </Switch>
      )}
    </>
  );
}

export function Switch(props: {
  checked?: boolean;
  onChange(on: boolean): void;
  children: ReactNode;
}): ReactNode {
  const busy = useDataset(({ progress }) => progress !== undefined);
  return (
    <label className="switch">
      <input
        type="checkbox"
        checked={!!props.checked}
        aria-disabled={busy}
        onChange={({ target }) => busy || props.onChange(target.checked)}
      />
      {props.children}
    </label>
  );
}
