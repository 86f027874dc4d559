import { type ReactNode, useEffect, useMemo, useState } from "react";
import { DEFAULT_INSTRUCTIONS } from "../../data/example.ts";
import { range } from "../../numbers.ts";
import { holdsMediaData } from "../drop.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import type { Attached, Openings } from "../engine/lab.ts";
import { attachFile, looksLikeMedia } from "../stores/attach.ts";
import { lab, openAsData, type Selection, useLab } from "../stores/lab.ts";
import { resultKey } from "../stores/measures.ts";
import {
  changeStyle,
  newChat,
  send,
  type Turn,
  usePlayground,
  useTurns,
} from "../stores/playground.ts";
import { CaptionCard } from "./caption-card.tsx";
import { ChatSettings } from "./chat-settings.tsx";
import { Composer } from "./composer.tsx";
import { Exchange } from "./exchange.tsx";
import { useTakenData } from "./use-taken-data.ts";
import { WorkProgress } from "./work-progress.tsx";

export function Playground({ selection }: { selection: Selection }): ReactNode {
  const turns = useTurns(selection);
  const own = usePlayground((state) => state.style);
  const work = useLab((state) => state.work);
  const { openings, opening, isFirst } = useOpenings(selection);
  const style = { plain: false, ...openings?.style, ...own };
  const [followsUp, setFollowsUp] = useState(false);
  const file = turns[0]?.file;
  const kind = openings?.reads ?? file?.info.facts.kind;
  // A run that learned to caption, or a chat about a file, needs no box for a message at first.
  const chats = file ? followsUp || turns.length > 1 : !(kind && style.media) || turns.length > 0;

  async function caption(about?: Attached, itsPrompt?: string): Promise<void> {
    if (!about) return;
    const trained = (await opening).style;
    // Where each row asks something else, a row's file brings its question.
    if (itsPrompt && trained?.instruction === undefined) changeStyle({ instruction: itsPrompt });
    const settled = { ...trained, ...usePlayground.getState().style };
    const prompt = settled.instruction ?? DEFAULT_INSTRUCTIONS[about.info.facts.kind];
    setFollowsUp(false);
    await send(selection, { ...settled, plain: false }, [], { prompt, file: about });
  }
  async function takeFiles(folder: LocalFolder): Promise<void> {
    const { reads } = await opening;
    const isMedia = reads || folder.files.some(looksLikeMedia) || (await holdsMediaData(folder));
    await (isMedia ? caption(await attachFile(folder, reads)) : openAsData(folder));
  }
  useTakenData(takeFiles);

  function ask(asked: Pick<Turn, "prompt" | "file">, earlier: Turn[]): void {
    void send(selection, file ? { ...style, plain: false } : style, earlier, asked);
  }
  return (
    <>
      {kind && (
        <CaptionCard
          selection={selection}
          kind={kind}
          file={file}
          instruction={style.instruction ?? DEFAULT_INSTRUCTIONS[kind]}
          offered={openings?.files ?? []}
          onFiles={takeFiles}
          onAsk={caption}
        >
          {!chats && (
            <>
              <WorkProgress />
              <ChatSettings style={style} hasFile />
            </>
          )}
        </CaptionCard>
      )}
      {range(turns.length).map((at) => (
        <Exchange
          key={at}
          turn={turns[at]}
          latest={at === turns.length - 1}
          goesOn={chats}
          selection={selection}
        />
      ))}
      {chats ? (
        <Composer selection={selection} openings={openings} isPlain={style.plain} onAsk={ask}>
          {/* They may yet move to the caption card, which would close them. */}
          {!isFirst && <ChatSettings style={style} hasFile={!!file} />}
        </Composer>
      ) : (
        file &&
        !work && (
          <div className="actions">
            <button type="button" onClick={() => setFollowsUp(true)}>
              Ask more about it
            </button>
            {!(openings?.reads && style.media) && (
              <button type="button" onClick={() => newChat(selection)}>
                New chat
              </button>
            )}
          </div>
        )
      )}
    </>
  );
}

/** Also as a promise, for a file that is dropped before they have come. */
function useOpenings(selection: Selection) {
  const key = resultKey(selection);
  const [found, setFound] = useState<{ key: string; openings: Openings }>();
  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the selection.
  const opening = useMemo(
    () =>
      lab
        .openings(selection.subject, selection.data)
        // Sending meets the same fault, and reports it.
        .catch((): Openings => ({ prompts: [], files: [] })),
    [key],
  );
  useEffect(() => {
    let wanted = true;
    void opening.then((openings) => wanted && setFound({ key, openings }));
    return () => {
      wanted = false;
    };
  }, [key, opening]);
  return { openings: found?.key === key ? found.openings : undefined, opening, isFirst: !found };
}
