import type { ReactNode } from "react";
import type { MediaInfo } from "../../media/media-file.ts";
import { MediaList } from "./media-list.tsx";

/** A prompt from a dataset, after the pictures or sounds that it is about. */
export function Asked(props: {
  prompt: string;
  media?: readonly MediaInfo[];
  datasetId?: string;
}): ReactNode {
  const text = <div className="asked">{props.prompt}</div>;
  if (!props.media?.length) return text;
  return (
    <div className="with-media">
      <MediaList files={props.media} from={props.datasetId} size="large" />
      {props.prompt && text}
    </div>
  );
}
