import { type ReactNode, useState } from "react";
import { range } from "../../numbers.ts";
import type { Samples } from "../../service/sample-answers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { Asked } from "../media/asked.tsx";
import { StepSlider } from "./step-slider.tsx";

export function SampleAnswers({
  samples,
  names,
  datasetId,
}: {
  samples: Samples[];
  names: string[];
  datasetId?: string;
}): ReactNode {
  const [chosen, choose] = useState<number>();
  const { step, prompt, media, answers } = samples[chosen ?? -1] ?? samples[samples.length - 1];
  return (
    <section className="card" aria-label="Sample answers">
      <StepSlider
        subject="Answers"
        label="Evaluation shown"
        step={step}
        count={samples.length}
        chosen={chosen}
        onChoose={choose}
      />
      <Asked prompt={prompt} media={media} datasetId={datasetId} />
      <div className="answers">
        {range(answers.length).map((k) => (
          <AnswerCard key={k} k={k} names={names} text={answers[k]} />
        ))}
      </div>
    </section>
  );
}
