import { type ReactNode, useEffect, useRef, useState } from "react";
import type { PromptStyle } from "../../decode/prompt.ts";
import { range } from "../../numbers.ts";
import { AnswerCard } from "../components/answer-card.tsx";
import { useChatDecoding } from "../stores/decoding.ts";
import { lab, type Selection, useLab } from "../stores/lab.ts";
import { resultKey } from "../stores/measures.ts";
import { pickAnswer, send, type Turn, usePlayground } from "../stores/playground.ts";
import { DecodingFields } from "./decoding-fields.tsx";
import { WorkProgress } from "./work-progress.tsx";

export function Playground({ selection }: { selection: Selection }): ReactNode {
  const { turns, draft, style: own } = usePlayground();
  const work = useLab((state) => state.work);
  const openings = useOpenings(selection);
  const style = { plain: false, ...openings?.style, ...own };
  const ready = !work && !!openings;
  const last = turns.at(-1);
  const box = useRef<HTMLTextAreaElement>(null);

  function ask(prompt: string, earlier = turns): void {
    if (!ready || !prompt.trim()) return;
    void send(selection, style, earlier, prompt);
    box.current?.focus();
  }
  return (
    <>
      {range(turns.length).map((at) => (
        <Exchange key={at} turn={turns[at]} latest={turns[at] === last} selection={selection} />
      ))}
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
          placeholder={style.plain ? "Text to continue" : last ? "Reply" : "Ask something"}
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
                  <button type="button" onClick={() => ask(last.prompt, turns.slice(0, -1))}>
                    Answer again
                  </button>
                  <button type="button" onClick={() => usePlayground.setState({ turns: [] })}>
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
        <details>
          <summary>Settings</summary>
          <div className="fields">
            <DecodingFields useForm={useChatDecoding} />
            <StyleFields style={style} />
          </div>
        </details>
      </section>
    </>
  );
}

function useOpenings(selection: Selection) {
  const key = resultKey(selection);
  const [found, setFound] = useState<{ key: string; style?: PromptStyle; prompts: string[] }>();
  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the selection.
  useEffect(() => {
    let wanted = true;
    lab
      .openings(selection.subject?.adapters, selection.data)
      // Sending meets the same fault, and reports it.
      .catch(() => ({ prompts: [] }))
      .then((openings) => wanted && setFound({ key, ...openings }));
    return () => {
      wanted = false;
    };
  }, [key]);
  return found?.key === key ? found : undefined;
}

function Exchange(props: { turn: Turn; latest: boolean; selection: Selection }): ReactNode {
  const { turn, latest, selection } = props;
  const streamed = useLab((state) => state.streamed);
  const answers = turn.answers ?? streamed;
  const count = answers?.length ?? selection.count + 1;
  const names = turn.key === selection.key ? selection.names : turn.names;
  return (
    <>
      <h2 className="asked">{turn.prompt}</h2>
      <div className="answers">
        {(latest ? range(count) : [turn.picked]).map((at) => {
          const { text = "", finish } = answers?.[at][0] ?? {};
          const writing = !turn.answers && !finish;
          return (
            <AnswerCard key={at} k={at ? at - 1 : null} names={names} text={text} writing={writing}>
              {finish !== "stop" && !writing && (
                <small className="muted">{finish ? "Cut at the token limit" : "Stopped"}</small>
              )}
              {latest && count > 1 && (
                <label className="tick">
                  <input
                    type="radio"
                    name="picked"
                    checked={turn.picked === at}
                    onChange={() => pickAnswer(at)}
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

function StyleFields({ style: { plain, system = "" } }: { style: PromptStyle }): ReactNode {
  const set = (change: Partial<PromptStyle>): void =>
    usePlayground.setState(({ style }) => ({ style: { ...style, ...change } }));
  return (
    <>
      <label className="field">
        Prompt as
        <select
          value={String(plain)}
          onChange={({ target }) => set({ plain: target.value === "true" })}
        >
          <option value="false">A chat</option>
          <option value="true">Text to continue</option>
        </select>
      </label>
      {!plain && (
        <label className="field">
          System prompt
          <textarea value={system} onChange={({ target }) => set({ system: target.value })} />
        </label>
      )}
    </>
  );
}
