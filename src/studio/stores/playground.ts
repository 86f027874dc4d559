import { create } from "zustand";
import type { Answer } from "../../decode/generate.ts";
import { conversation, type PromptStyle } from "../../decode/prompt.ts";
import { settledDecoding, useChatDecoding } from "./decoding.ts";
import { lab, performOn, type Selection, useLab } from "./lab.ts";

export interface Turn {
  prompt: string;
  /** Of the base, and then of each hypothesis. Absent while they stream. */
  answers?: Answer[][];
  /** The answer that the chat goes on from. */
  picked: number;
  /** As they were when it was answered. */
  names: string[];
  /** The key of the subject that answered. */
  key: string;
}

interface PlaygroundState {
  turns: Turn[];
  draft: string;
  /** What the user has set over the style that the run was trained in. */
  style: Partial<PromptStyle>;
}

export const usePlayground = create<PlaygroundState>(() => ({ turns: [], draft: "", style: {} }));

export function pickAnswer(picked: number): void {
  usePlayground.setState(({ turns }) => ({
    turns: turns.with(-1, { ...turns[turns.length - 1], picked }),
  }));
}

/** Answers `prompt` after the `earlier` turns. If that fails, the chat stays as it was. */
export async function send(
  selection: Selection,
  style: PromptStyle,
  earlier: Turn[],
  prompt: string,
): Promise<void> {
  if (useLab.getState().work) return;
  const before = usePlayground.getState();
  const { count, names, key } = selection;
  const picked = Math.min(count, earlier.at(-1)?.picked ?? 1);
  const draft = prompt === before.draft ? "" : before.draft;
  usePlayground.setState({ turns: [...earlier, { prompt, picked, names, key }], draft });
  const said = earlier.flatMap((turn) => [turn.prompt, turn.answers?.[turn.picked][0].text ?? ""]);
  const answers = await performOn(selection, (subject) => {
    // Without a seed, asking again should give another sample.
    const decoding = settledDecoding(
      useChatDecoding.getState(),
      Math.floor(Math.random() * 2 ** 32),
    );
    return lab.answer(subject, conversation([...said, prompt], style), decoding);
  });
  usePlayground.setState(({ turns, draft }) =>
    answers
      ? { turns: turns.with(-1, { ...turns[turns.length - 1], answers }) }
      : { turns: before.turns, draft: draft || before.draft },
  );
}
