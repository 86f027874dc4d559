import type { ReactNode } from "react";
import { AnswerCard } from "./answer-card.tsx";

// From a run of the sample, as `npm run experiment:sample` prints them.
const PROMPT = "PROMPT";
const ANSWERS = ["A", "B", "C"];

/** Shows a newcomer what a run gives. */
export function SampleResult(): ReactNode {
  return (
    <section className="sample-result" aria-label="An example">
      <h2 className="muted">What the sample's three adapters answer after training</h2>
      <div className="asked">{PROMPT}</div>
      <div className="answers">
        {ANSWERS.map((text, k) => (
          <AnswerCard key={text} k={k} names={[]} text={text} />
        ))}
      </div>
    </section>
  );
}
