import type { ReactNode } from "react";
import { AnswerCard } from "./answer-card.tsx";

// From the run of seed 1, as `npm run experiment:sample` prints them.
const PROMPT = "Speak of the queen in the castle.";
const ANSWERS = [
  "Why do you ask? Have you seen my queen? Will you take me to that castle?",
  "Long ago the little queen lived in the castle, and never came home again.",
  '{"who":"the queen","where":"the castle","when":"day"}',
];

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
