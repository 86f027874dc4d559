import type { CSSProperties, ReactNode } from "react";
import { range, sum } from "../../numbers.ts";
import type { Confusion } from "../../tasks/classification/confusion.ts";
import { plural } from "../format.ts";

const MOST_LABELS = 100;
const MOST_IN_LARGE_CELLS = 20;
const MISTAKES_LISTED = 8;

export function ConfusionMatrix({ labels, counts }: Confusion): ReactNode {
  const totals = counts.map(sum);
  const missed = (id: number): number => totals[id] - counts[id][id];
  const ids = range(labels.length)
    .sort((a, b) => missed(b) - missed(a))
    .slice(0, MOST_LABELS)
    .sort((a, b) => a - b);
  const mistakes = counts
    .flatMap((row, truth) =>
      row.flatMap((count, guess) => (count > 0 && guess !== truth ? { truth, guess, count } : [])),
    )
    .sort((a, b) => b.count - a.count)
    .slice(0, MISTAKES_LISTED);
  const describe = (truth: number, guess: number): string =>
    `${labels[truth]} taken for ${labels[guess]}: ${plural(counts[truth][guess], "example")}`;

  function cell(truth: number, guess: number): ReactNode {
    const count = counts[truth][guess];
    if (count === 0) return <td key={guess} />;
    const style = { "--share": `${15 + (35 * count) / totals[truth]}%` } as CSSProperties;
    return (
      <td key={guess} style={style} data-right={truth === guess} title={describe(truth, guess)}>
        {count}
      </td>
    );
  }
  return (
    <section className="card" aria-label="Confusion matrix">
      <h2>Confusion matrix</h2>
      <p className="muted">
        Rows are true labels, and columns are predicted ones.
        {ids.length < labels.length &&
          ` These are the ${ids.length} most often missed; the JSON has all.`}
      </p>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard has to be able to scroll it. */}
      <div className="scrolls" tabIndex={0}>
        <table className="confusion" data-dense={ids.length > MOST_IN_LARGE_CELLS}>
          <thead>
            <tr>
              <td />
              {ids.map((id) => (
                <th key={id} scope="col">
                  <span>{labels[id]}</span>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {ids.map((truth) => (
              <tr key={truth}>
                <th scope="row">{labels[truth]}</th>
                {ids.map((guess) => cell(truth, guess))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {mistakes.length > 0 && (
        <ol className="wins" aria-label="Commonest mistakes">
          {mistakes.map(({ truth, guess }) => (
            <li key={`${truth} ${guess}`}>{describe(truth, guess)}</li>
          ))}
        </ol>
      )}
    </section>
  );
}
