import type { ReactNode } from "react";

interface Props {
  label: string;
  step: number;
  count: number;
  /** Absent at the right end, where it follows the latest. */
  chosen?: number;
  onChoose(index?: number): void;
}

export function StepSlider({ label, step, count, chosen, onChoose }: Props): ReactNode {
  return (
    <input
      type="range"
      aria-label={label}
      aria-valuetext={`Step ${step}`}
      max={count - 1}
      value={chosen ?? count - 1}
      onChange={({ target: { valueAsNumber: at } }) => onChoose(at === count - 1 ? undefined : at)}
    />
  );
}
