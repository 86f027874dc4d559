import { create } from "zustand";
import type { Answer } from "../../decode/generate.ts";
import type { PromptStyle } from "../../decode/prompt.ts";
import type { Attached } from "../engine/lab.ts";
import { settledDecoding, useChatDecoding } from "./decoding.ts";
import { lab, performOn, type Selection, useLab } from "./lab.ts";
import { useRuns } from "./runs.ts";

export interface Turn {
  prompt: string;
  /** The picture or sound that a chat is about. Only its first turn has one. */
  file?: Attached;
  /** Of the base, and then of each hypothesis. Absent while they stream. */
  answers?: Answer[][];
  /** The answer that the chat goes on from. */
  picked: number;
}

interface PlaygroundState {
  /** By the key of the subject that answered. */
  chats: Record<string, Turn[]>;
  draft: string;
  /** What the user has set over the style that the run was trained in. */
  style: Partial<PromptStyle>;
  /** Each adapter answers several masked copies of a sound. */
  augments?: boolean;
}

export const MASKED_COPIES = 3;

export const usePlayground = create<PlaygroundState>(() => ({ chats: {}, draft: "", style: {} }));

const NO_TURNS: Turn[] = [];

export function useTurns({ key }: Selection): Turn[] {
  return usePlayground(({ chats }) => chats[key] ?? NO_TURNS);
}

function changeChat({ key }: Selection, change: (turns: Turn[]) => Turn[]): void {
  usePlayground.setState(({ chats }) => ({ chats: { ...chats, [key]: change(chats[key] ?? []) } }));
}

function changeLastTurn(selection: Selection, change: Partial<Turn>): void {
  changeChat(selection, (turns) => turns.with(-1, { ...turns[turns.length - 1], ...change }));
}

export function newChat(selection: Selection): void {
  changeChat(selection, () => []);
}

// Another run was taught to follow another instruction.
useRuns.subscribe(({ openId }, before) => {
  if (openId === before.openId) return;
  usePlayground.setState(({ style: { instruction: _, ...style } }) => ({ style }));
});

export function changeStyle(change: Partial<PromptStyle>): void {
  usePlayground.setState(({ style }) => ({ style: { ...style, ...change } }));
}

export function pickAnswer(selection: Selection, picked: number): void {
  changeLastTurn(selection, { picked });
}

/** Answers `prompt` after the `earlier` turns. If that fails, the chat stays as it was. */
export async function send(
  selection: Selection,
  style: PromptStyle,
  earlier: Turn[],
  { prompt, file }: Pick<Turn, "prompt" | "file">,
): Promise<void> {
  if (useLab.getState().work) return;
  const before = usePlayground.getState();
  const picked = Math.min(selection.count, earlier.at(-1)?.picked ?? 1);
  changeChat(selection, () => [...earlier, { prompt, file, picked }]);
  if (prompt === before.draft) usePlayground.setState({ draft: "" });
  const said = earlier.flatMap((turn) => [turn.prompt, turn.answers?.[turn.picked][0].text ?? ""]);
  const about = earlier[0]?.file ?? file;
  const answers = await performOn(selection, (subject) => {
    const augments = before.augments && about?.info.facts.kind === "audio";
    // Without a seed, asking again should give another sample.
    const decoding = settledDecoding(
      useChatDecoding.getState(),
      Math.floor(Math.random() * 2 ** 32),
      augments ? { augment_audio: "true", num_return_sequences: String(MASKED_COPIES) } : {},
    );
    return lab.answer(subject, { turns: [...said, prompt], style, file: about }, decoding);
  });
  if (answers) return changeLastTurn(selection, { answers });
  changeChat(selection, () => before.chats[selection.key] ?? []);
  usePlayground.setState(({ draft }) => ({ draft: draft || before.draft }));
}
