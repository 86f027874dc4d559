import type { ReactNode } from "react";

interface Props {
  /** What is shown, such as "Answers". */
  subject: string;
  label: string;
  step: number;
  count: number;
  /** Absent at the right end, where it follows the latest. */
  chosen?: number;
  onChoose(index?: number): void;
}

/** The head of a card that can show any of several steps. */
export function StepSlider({ subject, label, step, count, chosen, onChoose }: Props): ReactNode {
  return (
    <div className="card-head">
      <h2 className="subject">
        {subject} at step {step}
      </h2>
      <input
        type="range"
        aria-label={label}
        aria-valuetext={`Step ${step}`}
        max={count - 1}
        value={chosen ?? count - 1}
        onChange={({ target: { valueAsNumber: at } }) =>
          onChoose(at === count - 1 ? undefined : at)
        }
      />
    </div>
  );
}
