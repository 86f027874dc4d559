import type { ReactNode } from "react";
import { suggestTask, TASK_NAMES, TASKS } from "../../tasks/descriptions.ts";
import type { DatasetSummary } from "../engine/data-worker.ts";
import { taskOf, typeSetting, useSettings } from "../stores/settings.ts";
import { RewardFields } from "./reward-fields.tsx";

export function TaskCard({ dataset }: { dataset: DatasetSummary }): ReactNode {
  const task = useSettings(taskOf);
  const suggested = suggestTask(dataset.layout);
  return (
    <section className="card" aria-label="Task">
      <h2>Task</h2>
      <div className="choices presets" role="radiogroup" aria-label="Task">
        {TASK_NAMES.map((name) => (
          <label key={name} className="choice">
            <input
              type="radio"
              name="task"
              value={name}
              checked={name === task}
              onChange={() => typeSetting("task", name)}
            />
            <strong>{TASKS[name].title}</strong>
            <span>{TASKS[name].summary}</span>
            {name === suggested && <span className="muted small">Suits this data</span>}
          </label>
        ))}
      </div>
      {task === "grpo" && <RewardFields />}
    </section>
  );
}
