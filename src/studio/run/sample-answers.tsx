import { type ReactNode, useState } from "react";
import { range } from "../../numbers.ts";
import type { Samples } from "../../service/sample-answers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { StepSlider } from "./step-slider.tsx";

export function SampleAnswers({
  samples,
  names,
}: {
  samples: Samples[];
  names: string[];
}): ReactNode {
  const [chosen, choose] = useState<number>();
  const { step, prompt, answers } = samples[chosen ?? -1] ?? samples[samples.length - 1];
  return (
    <section className="card" aria-label="Sample answers">
      <div className="card-head">
        <h2 className="subject">Answers at step {step}</h2>
        <StepSlider
          label="Evaluation shown"
          step={step}
          count={samples.length}
          chosen={chosen}
          onChoose={choose}
        />
      </div>
      <div className="asked">{prompt}</div>
      <div className="answers">
        {range(answers.length).map((k) => (
          <AnswerCard key={k} k={k} names={names} text={answers[k]} />
        ))}
      </div>
    </section>
  );
}
