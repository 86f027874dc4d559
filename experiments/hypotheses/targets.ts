/** What shared hypotheses must reach against the wide adapter, on every seed. */
import { leastShare, type ScoredRun } from "./scores.ts";

interface Target {
  name: string;
  figure(shared: ScoredRun, wide: ScoredRun): number;
  isMet(figure: number): boolean;
  /** A miss is shown, and does not fail the command. */
  isAim?: true;
}

const percentOver = (loss: number, wide: ScoredRun): number => 100 * (loss / wide.eval_loss - 1);

const TARGETS: Target[] = [
  {
    name: "Mixture loss over the wide adapter's, %: at most 1",
    figure: (shared, wide) => percentOver(shared.eval_mixture_loss, wide),
    isMet: (figure) => figure <= 1,
  },
  {
    name: "Best-of-K loss over it, %: under 0",
    figure: (shared, wide) => percentOver(shared.eval_loss, wide),
    isMet: (figure) => figure < 0,
  },
  {
    name: "Least share of wins, %: at least 15",
    figure: (shared) => 100 * leastShare(shared),
    isMet: (figure) => figure >= 15,
  },
  {
    name: "Greedy mBLEU-4 under that of 3 beams: at least 20",
    figure: (shared, wide) => wide.decodings["3 beams"].mbleu4 - shared.decodings.greedy.mbleu4,
    isMet: (figure) => figure >= 20,
  },
  {
    name: "Aim: greedy oracle BLEU over that of 3 diverse beams",
    figure: (shared, wide) =>
      shared.decodings.greedy.oracle.bleu - wide.decodings["3 diverse beams"].oracle.bleu,
    isMet: (figure) => figure > 0,
    isAim: true,
  },
];

export function checkTargets(runs: readonly ScoredRun[]): { rows: string[][]; passed: boolean } {
  const [shared, wide] = ["shared", "wide"].map((name) => runs.filter(({ arm }) => arm === name));
  const rows = [["Target for shared hypotheses", ...shared.map(({ seed }) => `Seed ${seed}`)]];
  let passed = true;
  for (const { name, figure, isMet, isAim } of TARGETS) {
    const figures = shared.map((run, at) => figure(run, wide[at]));
    rows.push([name, ...figures.map((each) => each.toFixed(1) + (isMet(each) ? "" : " (missed)"))]);
    passed &&= isAim || figures.every(isMet);
  }
  return { rows, passed };
}
