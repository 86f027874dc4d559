import type { ReactNode } from "react";
import { range } from "../../numbers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { type Selection, useLab } from "../stores/lab.ts";
import { pickAnswer, type Turn } from "../stores/playground.ts";

interface Props {
  turn: Turn;
  latest: boolean;
  /** Whether a reply may follow, for which an answer is picked. */
  goesOn: boolean;
  selection: Selection;
}

export function Exchange({ turn, latest, goesOn, selection }: Props): ReactNode {
  const streamed = useLab((state) => state.streamed);
  const answers = turn.answers ?? streamed;
  const count = answers?.length ?? selection.count + 1;
  const { names } = selection;
  return (
    <>
      <h2 className={turn.file && !goesOn ? "visually-hidden" : "asked"}>
        {turn.prompt || "Captions"}
      </h2>
      <div className="answers">
        {(latest ? range(count) : [turn.picked]).map((at) => {
          const [{ text = "", finish } = {}, ...others] = answers?.[at] ?? [];
          const writing = !turn.answers && !finish;
          return (
            <AnswerCard key={at} k={at ? at - 1 : null} names={names} text={text} writing={writing}>
              {latest &&
                [...others.entries()].map(([copy, other]) => (
                  <p key={copy}>{other.text.trim() || <i className="muted">No text</i>}</p>
                ))}
              {finish !== "stop" && !writing && (
                <small className="muted">{finish ? "Cut at the token limit" : "Stopped"}</small>
              )}
              {latest && goesOn && count > 1 && (
                <label className="tick">
                  <input
                    type="radio"
                    name="picked"
                    checked={turn.picked === at}
                    onChange={() => pickAnswer(selection, at)}
                  />
                  Continue from this
                </label>
              )}
            </AnswerCard>
          );
        })}
      </div>
    </>
  );
}
