import { type ReactNode, useState } from "react";
import { range } from "../../numbers.ts";
import type { TrainingLine } from "../../train/metrics.ts";
import { Asked } from "../media/asked.tsx";
import { StepSlider } from "./step-slider.tsx";

/** What GRPO sampled for one prompt of a step, best first. */
export function Tries({
  training,
  datasetId,
}: {
  training: TrainingLine[];
  datasetId?: string;
}): ReactNode {
  const [chosen, choose] = useState<number>();
  const { step, samples } = training[chosen ?? -1] ?? training.at(-1) ?? {};
  if (!samples) return null;
  const answers = samples.answers.toSorted((a, b) => b.reward - a.reward);
  return (
    <section className="card" aria-label="Sampled answers">
      <StepSlider
        subject="Sampled"
        label="Step shown"
        step={step}
        count={training.length}
        chosen={chosen}
        onChoose={choose}
      />
      <Asked prompt={samples.prompt} media={samples.media} datasetId={datasetId} />
      <table className="tries">
        <thead>
          <tr>
            <th>Reward</th>
            <th>Answer</th>
          </tr>
        </thead>
        <tbody>
          {range(answers.length).map((at) => (
            <tr key={at}>
              <th scope="row">{answers[at].reward.toFixed(2)}</th>
              <td>{answers[at].text.trim() || <i className="muted">No text</i>}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
