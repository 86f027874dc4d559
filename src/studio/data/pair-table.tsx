import type { ReactNode } from "react";
import type { Excerpt } from "../engine/inspector.ts";

export interface Pair extends Excerpt {
  position: number;
  problem?: string;
}

/** A few examples at a glance. */
export function PairTable({ pairs, label }: { pairs: Pair[]; label?: string }): ReactNode {
  const hasPrompts = pairs.some(({ prompt }) => prompt);
  return (
    <table className="preview" aria-label={label}>
      <thead>
        <tr>
          {hasPrompts && <th>Prompt</th>}
          <th>{hasPrompts ? "Answer" : "Text"}</th>
        </tr>
      </thead>
      <tbody>
        {pairs.map(({ position, prompt, answer, problem }) => (
          <tr key={position}>
            {hasPrompts && (
              <td className="muted">
                <span>{prompt}</span>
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
