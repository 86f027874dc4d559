import { type ReactNode, useEffect, useRef, useState } from "react";
import type { MediaInfo } from "../../media/media-file.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import type { MediaSource } from "../engine/media-reader.ts";
import { useMediaUrl } from "./use-media-url.ts";
import { describeFacts } from "./words.ts";
import "./media.css";

/** The longer side of a picture, in CSS pixels. */
const SIDES = { row: 32, small: 64, large: 200 };
/** Enough for a dense screen. */
const PIXEL_RATIO = 2;
const MOST_SHOWN = { row: 2, small: 4, large: 16 };

type Size = keyof typeof SIDES;

interface Props {
  file: MediaInfo;
  /** Absent if the dataset is not in this browser. */
  from?: MediaSource;
  size: Size;
}

/** The thumbnails and players of an example's files. */
export function MediaList({
  files = [],
  ...rest
}: { files?: readonly MediaInfo[] } & Omit<Props, "file">): ReactNode {
  if (files.length === 0) return null;
  const unshown = files.length - MOST_SHOWN[rest.size];
  return (
    <div className="media-list" data-size={rest.size}>
      {[...files.slice(0, MOST_SHOWN[rest.size]).entries()].map(([at, file]) => {
        const View =
          file.facts.kind === "image" ? Thumbnail : rest.size === "large" ? Player : PlayButton;
        return <View key={`${at} ${file.id}`} file={file} {...rest} />;
      })}
      {unshown > 0 && <small className="muted">+{unshown}</small>}
    </div>
  );
}

function Thumbnail({ file, from, size }: Props): ReactNode {
  const { name, facts } = file;
  const side = SIDES[size];
  const url = useMediaUrl(file, from, true, side * PIXEL_RATIO);
  if (url === null) return <Missing file={file} size={size} />;
  // The box has its size before the picture comes, so that nothing moves.
  const ratio = size === "large" && facts.kind === "image" ? facts.width / facts.height : 1;
  const box = { width: side * Math.min(1, ratio), height: side / Math.max(1, ratio) };
  return (
    <div className="thumbnail" style={box} title={`${name}, ${describeFacts(facts)}`}>
      {url && <img src={url} alt={name} />}
    </div>
  );
}

function Player({ file, from, size }: Props): ReactNode {
  const url = useMediaUrl(file, from, true);
  if (url === null) return <Missing file={file} size={size} />;
  // biome-ignore lint/a11y/useMediaCaption: the captions stand beside it, as text.
  return <audio controls src={url} aria-label={`Sound ${file.name}`} onPlay={playAlone} />;
}

/** For lists. It holds the sound only while it plays. */
function PlayButton({ file, from, size }: Props): ReactNode {
  const [isPlaying, setPlaying] = useState(false);
  const [hasFailed, setFailed] = useState(false);
  const url = useMediaUrl(file, from, isPlaying);
  const audio = useRef<HTMLAudioElement>(null);
  useEffect(() => {
    if (url) audio.current?.play().catch(() => setPlaying(false));
  }, [url]);
  if (url === null || hasFailed) return <Missing file={file} size={size} />;
  const length = describeFacts(file.facts);
  return (
    <>
      <button
        type="button"
        className="play"
        title={file.name}
        aria-label={`Play ${file.name}, ${length}`}
        aria-pressed={isPlaying}
        onClick={() => setPlaying(!isPlaying)}
      >
        {length}
      </button>
      {url && (
        // biome-ignore lint/a11y/useMediaCaption: the captions stand beside it, as text.
        <audio
          ref={audio}
          src={url}
          onPlay={playAlone}
          onPause={() => setPlaying(false)}
          onError={() => setFailed(true)}
        />
      )}
    </>
  );
}

function playAlone({ currentTarget }: { currentTarget: HTMLAudioElement }): void {
  for (const other of document.querySelectorAll("audio"))
    if (other !== currentTarget) other.pause();
}

function Missing({ file: { name, facts }, size }: Omit<Props, "from">): ReactNode {
  const text = `The ${MEDIA_NOUNS[facts.kind]} ${name} is not in this browser`;
  return size === "large" ? (
    <p className="missing-media muted small">{text}.</p>
  ) : (
    <div
      className="missing-media"
      style={{ width: SIDES[size], height: SIDES[size] }}
      role="img"
      aria-label={text}
      title={text}
    />
  );
}
