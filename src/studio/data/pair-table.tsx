import type { ReactNode } from "react";
import type { Excerpt } from "../engine/inspector.ts";
import { MediaList } from "../media/media-list.tsx";

export interface Pair extends Excerpt {
  position: number;
  problem?: string;
}

/** A few examples at a glance. */
export function PairTable(props: { pairs: Pair[]; datasetId?: string; label?: string }): ReactNode {
  const { pairs, datasetId, label } = props;
  const hasPrompts = pairs.some(({ prompt, media }) => prompt || media?.length);
  return (
    <table className="preview" aria-label={label}>
      <thead>
        <tr>
          {hasPrompts && <th>Prompt</th>}
          <th>{hasPrompts ? "Answer" : "Text"}</th>
        </tr>
      </thead>
      <tbody>
        {pairs.map(({ position, prompt, answer, media, problem }) => (
          <tr key={position}>
            {hasPrompts && (
              <td className="muted">
                <div className="with-media">
                  <MediaList files={media} from={datasetId} size="small" />
                  <span className="beside">{prompt}</span>
                </div>
              </td>
            )}
            <td className={problem && "invalid"}>
              <span>{problem ? `Left out: ${problem}` : answer}</span>
            </td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}
