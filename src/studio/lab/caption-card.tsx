import { type ReactNode, useEffect, useEffectEvent } from "react";
import { FILE_TYPE_NAMES } from "../../media/file-types.ts";
import type { MediaKind } from "../../media/media-file.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { FileButton } from "../components/file-button.tsx";
import { folderOf } from "../drop.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import type { Attached, Openings } from "../engine/lab.ts";
import { MediaList } from "../media/media-list.tsx";
import { describeFacts } from "../media/words.ts";
import { attachStored } from "../stores/attach.ts";
import { type Selection, useLab } from "../stores/lab.ts";
import { changeStyle, MASKED_COPIES, usePlayground } from "../stores/playground.ts";

interface Props {
  selection: Selection;
  kind: MediaKind;
  /** The one that the answers are about. */
  file?: Attached;
  instruction: string;
  /** Files of the dataset, to try with one press. */
  offered: Openings["files"];
  onFiles(files: LocalFolder): void;
  onAsk(file?: Attached, prompt?: string): void;
  children: ReactNode;
}

/** Takes a picture or a sound, and the prompt that goes with it. */
export function CaptionCard(props: Props): ReactNode {
  const { selection, kind, file, instruction, offered, onFiles, onAsk, children } = props;
  const one = MEDIA_NOUNS[kind];
  const busy = useLab(({ work }) => !!work);
  const augments = usePlayground((state) => !!state.augments);
  const { data } = selection;
  usePastedFiles(onFiles);
  return (
    <section className="card caption-card" aria-label={`Caption a ${one}`}>
      <div className="caption-input">
        {file ? (
          <figure>
            <MediaList files={[file.info]} from={file.blob} size="large" />
            <figcaption className="muted small">
              {file.info.name} · {describeFacts(file.info.facts)}
            </figcaption>
          </figure>
        ) : (
          <div className="drop-target">
            <strong>Drop or paste a {one}</strong>
            <span className="muted small">{FILE_TYPE_NAMES[kind]}</span>
          </div>
        )}
        <fieldset disabled={busy} aria-label="What to ask">
          <label className="field">
            Prompt
            <textarea
              rows={2}
              value={instruction}
              onChange={({ target }) => changeStyle({ instruction: target.value })}
            />
          </label>
          {kind === "audio" && (
            <label className="tick">
              <input
                type="checkbox"
                checked={augments}
                onChange={({ target }) => usePlayground.setState({ augments: target.checked })}
              />
              Get {MASKED_COPIES} answers from each adapter, each from a differently masked copy of
              the sound
            </label>
          )}
          <div className="actions">
            <FileButton
              className={file ? undefined : "primary"}
              accept={`${kind}/*`}
              onFiles={(files) => onFiles(folderOf(files))}
            >
              Choose a {one}
            </FileButton>
            {file && (
              <button type="button" className="primary" onClick={() => onAsk(file)}>
                Caption again
              </button>
            )}
          </div>
          {data && offered.length > 0 && (
            <div className="actions offered">
              <span className="muted small">
                {data.heldOut && selection.count > 0 ? "Held out of training:" : "From the data:"}
              </span>
              {offered.map(({ info, prompt }) => (
                <button
                  key={info.id}
                  type="button"
                  aria-label={`Caption ${info.name}`}
                  onClick={() =>
                    attachStored(data.datasetId, info).then((stored) => onAsk(stored, prompt))
                  }
                >
                  {info.facts.kind === "image" ? (
                    <MediaList files={[info]} from={data.datasetId} size="small" />
                  ) : (
                    <span>{info.name.split("/").at(-1)}</span>
                  )}
                </button>
              ))}
            </div>
          )}
        </fieldset>
      </div>
      {children}
    </section>
  );
}

function usePastedFiles(onFiles: Props["onFiles"]): void {
  const take = useEffectEvent((event: ClipboardEvent) => {
    const files = [...(event.clipboardData?.files ?? [])];
    // Office programs copy a picture of the text beside the text.
    const isText =
      event.target instanceof HTMLTextAreaElement &&
      event.clipboardData?.types.includes("text/plain");
    if (files.length === 0 || isText) return;
    event.preventDefault();
    onFiles(folderOf(files));
  });
  useEffect(() => {
    window.addEventListener("paste", take);
    return () => window.removeEventListener("paste", take);
  }, []);
}
