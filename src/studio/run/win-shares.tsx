import type { ReactNode } from "react";
import { range, sum } from "../../numbers.ts";
import type { Curves } from "../../train/metrics.ts";
import {
  formatCount,
  formatLoss,
  formatShare,
  hypothesisColour,
  hypothesisName,
} from "../format.ts";

const RECENT_LINES = 20;

export function WinShares({
  count,
  names,
  curves,
}: {
  count: number;
  names: string[];
  curves: Curves;
}): ReactNode {
  const recent = curves.training.slice(-RECENT_LINES);
  const wins = range(count).map((k) => sum(recent.map(({ hyp_wins }) => hyp_wins[k])));
  // Before the first step, every hypothesis is the base.
  const measured = curves.evaluations.findLast(({ step }) => step > 0);
  const heldOutWins = measured?.eval_hyp_wins;
  const wonLoss = (k: number): number =>
    sum(recent.map((line) => (line.hyp_won_loss[k] ?? 0) * line.hyp_wins[k])) / wins[k];
  return (
    <section className="card">
      <h2>Share of wins</h2>
      <table className="shares" aria-label="Share of wins">
        <thead>
          <tr>
            <th>Adapter</th>
            <th colSpan={2}>Last {RECENT_LINES} steps</th>
            <th>Held out{measured && ` at step ${formatCount(measured.step)}`}</th>
            <th>Loss when it wins</th>
          </tr>
        </thead>
        <tbody>
          {range(count).map((k) => (
            <tr key={k}>
              <th scope="row">
                {hypothesisName(k, names)} <code className="muted">lora{k}</code>
              </th>
              <td className="bar">
                <span
                  style={{
                    width: `${(100 * wins[k]) / (sum(wins) || 1)}%`,
                    background: `var(${hypothesisColour(k)})`,
                  }}
                />
              </td>
              <td>{formatShare(wins[k] / sum(wins))}</td>
              <td>{formatShare(heldOutWins && heldOutWins[k] / sum(heldOutWins))}</td>
              <td>{formatLoss(wonLoss(k))}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}
