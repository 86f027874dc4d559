import type { CSSProperties, ReactNode } from "react";
import { hypothesisColour, hypothesisName } from "../format.ts";

/** Sets `--voice`, the colour of a hypothesis or of the base. */
export function voiceOf(k: number | null): CSSProperties {
  return { "--voice": `var(${k === null ? "--faint" : hypothesisColour(k)})` } as CSSProperties;
}

interface Props {
  /** `null` is the base. */
  k: number | null;
  names: readonly string[];
  text: string;
  writing?: boolean;
  children?: ReactNode;
}

export function AnswerCard({ k, names, text, writing, children }: Props): ReactNode {
  const name = hypothesisName(k, names);
  return (
    <article className="answer" style={voiceOf(k)} aria-label={name} aria-busy={writing}>
      <h3>{name}</h3>
      <p>{text.trim() || (!writing && <i className="muted">No text</i>)}</p>
      {children}
    </article>
  );
}
