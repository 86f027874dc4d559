import { type ReactNode, useRef } from "react";
import type { Openings } from "../engine/lab.ts";
import { type Selection, useLab } from "../stores/lab.ts";
import { newChat, type Turn, usePlayground, useTurns } from "../stores/playground.ts";
import { WorkProgress } from "./work-progress.tsx";

interface Props {
  selection: Selection;
  openings?: Openings;
  isPlain: boolean;
  onAsk(asked: Pick<Turn, "prompt" | "file">, earlier: Turn[]): void;
  children: ReactNode;
}

/** The box for the next message of a chat. */
export function Composer({ selection, openings, isPlain, onAsk, children }: Props): ReactNode {
  const turns = useTurns(selection);
  const draft = usePlayground((state) => state.draft);
  const work = useLab((state) => state.work);
  const ready = !work && !!openings;
  const last = turns.at(-1);
  const box = useRef<HTMLTextAreaElement>(null);

  function ask(prompt: string, earlier = turns, file?: Turn["file"]): void {
    if (!ready || !(prompt.trim() || file)) return;
    onAsk({ prompt, file }, earlier);
    box.current?.focus();
  }
  return (
    <section className="card composer" aria-label="Ask">
      {!last && (
        <p className="muted">
          {selection.count > 0
            ? "The base and every hypothesis answer side by side."
            : "Only the base answers. Train, or drop an adapter here, to compare."}
          {!!openings?.prompts.length &&
            selection.count > 0 &&
            selection.data?.heldOut &&
            " The prompts below were held out of training."}
        </p>
      )}
      <textarea
        ref={box}
        aria-label="Message"
        rows={2}
        value={draft}
        placeholder={isPlain ? "Text to continue" : last ? "Reply" : "Ask something"}
        onChange={({ target }) => usePlayground.setState({ draft: target.value })}
        onKeyDown={(event) => {
          if (event.key !== "Enter" || event.shiftKey || event.nativeEvent.isComposing) return;
          event.preventDefault();
          ask(draft);
        }}
      />
      <WorkProgress />
      {!work && (
        <div className="actions">
          <div className="actions suggestions">
            {last ? (
              <>
                <button
                  type="button"
                  onClick={() => ask(last.prompt, turns.slice(0, -1), last.file)}
                >
                  Answer again
                </button>
                <button type="button" onClick={() => newChat(selection)}>
                  New chat
                </button>
              </>
            ) : (
              openings?.prompts.map((prompt) => (
                <button key={prompt} type="button" onClick={() => ask(prompt)}>
                  {prompt}
                </button>
              ))
            )}
          </div>
          <button
            type="button"
            className="primary"
            disabled={!ready || !draft.trim()}
            onClick={() => ask(draft)}
          >
            Send
          </button>
        </div>
      )}
      {children}
    </section>
  );
}
