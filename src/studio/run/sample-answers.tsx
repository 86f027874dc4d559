import { type ReactNode, useState } from "react";
import { range } from "../../numbers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import type { Samples } from "../engine/samples.ts";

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
        <input
          type="range"
          aria-label="Evaluation shown"
          aria-valuetext={`Step ${step}`}
          max={samples.length - 1}
          value={chosen ?? samples.length - 1}
          onChange={({ target: { valueAsNumber: at } }) =>
            choose(at === samples.length - 1 ? undefined : at)
          }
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
