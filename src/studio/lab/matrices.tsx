import type { CSSProperties, ReactNode } from "react";
import { CHAINS, nearestChain, type Transitions } from "../../evaluate/markov.ts";

const SYMBOLS = [0, 1];

export function Matrices({ learned }: { learned: Transitions }): ReactNode {
  const { chain } = nearestChain(learned);
  return (
    <div className="matrices">
      <Matrix title="Learned" cells={learned} />
      <Matrix title={`True chain ${"AB"[chain]}`} cells={CHAINS[chain]} />
    </div>
  );
}

function Matrix({ title, cells }: { title: string; cells: Transitions }): ReactNode {
  return (
    <table>
      <caption>{title}</caption>
      <thead>
        <tr>
          <td />
          {SYMBOLS.map((to) => (
            <th key={to}>to {to}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {SYMBOLS.map((from) => (
          <tr key={from}>
            <th scope="row">{from}</th>
            {SYMBOLS.map((to) => (
              <td key={to} style={{ "--chance": `${50 * cells[from][to]}%` } as CSSProperties}>
                {cells[from][to].toFixed(2)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
