import { type ReactNode, useState } from "react";
import type { Edit, WrittenPiece } from "../../service/questions/pairs.ts";
import { ignoreSecondClick } from "../second-click.ts";
import { editPair } from "../stores/questions.ts";

const PIECES_A_PAGE = 20;

export function WrittenPairs({ pieces }: { pieces: WrittenPiece[] }): ReactNode {
  const [shown, setShown] = useState(PIECES_A_PAGE);
  const filled = pieces.filter(({ pairs }) => pairs.length > 0);
  return (
    <>
      {filled.slice(0, shown).map((piece) => (
        <PiecePairs key={piece.index} piece={piece} />
      ))}
      {filled.length > shown && (
        <button type="button" className="spaced" onClick={() => setShown(shown + PIECES_A_PAGE)}>
          Show more
        </button>
      )}
    </>
  );
}

function PiecePairs({ piece }: { piece: WrittenPiece }): ReactNode {
  const { index, source, passage, pairs, model } = piece;
  const edit = (at: number, change: Edit["change"]): void =>
    editPair({ index, at, seen: pairs[at], change });
  const field = (at: number, key: "question" | "answer", title: string): ReactNode => (
    <label className="field">
      {title}
      <textarea
        rows={2}
        value={pairs[at][key]}
        disabled={pairs[at].isRemoved}
        onChange={({ target }) => edit(at, { [key]: target.value })}
      />
    </label>
  );
  return (
    <section className="written-piece" aria-label={`Piece ${index + 1}`}>
      <details>
        <summary>
          Passage {index + 1}, from {source}
        </summary>
        <p className="passage">{passage}</p>
      </details>
      {[...pairs.entries()].map(([at, { isEdited, isRemoved }]) => (
        <fieldset key={at} className="written-pair" aria-label={`Pair ${at + 1}`}>
          {field(at, "question", "Question")}
          {field(at, "answer", "Answer")}
          <div>
            <span className="muted small" title={model}>
              {isRemoved ? "Removed" : isEdited ? "Model-written, edited" : "Model-written"}
            </span>
            <button
              type="button"
              className="quiet"
              // The second half of a double click would take back the first.
              onClickCapture={ignoreSecondClick}
              onClick={() => edit(at, { isRemoved: !isRemoved })}
            >
              {isRemoved ? "Undo" : "Remove"}
            </button>
          </div>
        </fieldset>
      ))}
    </section>
  );
}
