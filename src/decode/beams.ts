/**
 * Beam search, step for step as in transformers with `early_stopping=False`. With several groups it
 * is diverse beam search (Vijayakumar et al., 2016): each group is a beam search of its own, which
 * pays for choosing a token that an earlier group chose at the same step.
 */
import { range } from "../numbers.ts";
import { highest, logSoftmax, penalizeRepeats } from "./scores.ts";
import { type Draft, type Ending, extend, type Path, type Search } from "./search.ts";
import type { Decoding } from "./settings.ts";

type Scored = Draft & { score: number };

interface Group {
  running: { path: Path; total: number }[];
  finished: Scored[];
}

const byScore = (a: Scored, b: Scored): number => b.score - a.score;

export function beamSearch(
  prompt: Path,
  settings: Decoding,
  ending: Ending,
  stopTokenCount: number,
): Search {
  const { num_beams, num_beam_groups, repetition_penalty, diversity_penalty } = settings;
  const width = num_beams / num_beam_groups;
  // Enough that a full set goes on even if every beam's likeliest tokens end it.
  const considered = width * Math.max(2, 1 + stopTokenCount);
  const groups = range(num_beam_groups).map(
    (): Group => ({ running: [{ path: prompt, total: 0 }], finished: [] }),
  );
  const scoreOf = ({ path, total }: Group["running"][number]): number =>
    total / Math.max(1, path.tokens.length - prompt.tokens.length) ** settings.length_penalty;

  function step(group: Group, logitsOf: (path: Path) => Float32Array, taken: number[]): void {
    const candidates = group.running
      .flatMap(({ path, total }) => {
        const scores = logSoftmax(logitsOf(path));
        for (const token of taken) scores[token] -= diversity_penalty;
        const penalized = penalizeRepeats(scores, path.tokens, repetition_penalty);
        return highest(penalized, considered).map((token) => ({
          path,
          token,
          total: total + penalized[token],
        }));
      })
      .sort((a, b) => b.total - a.total)
      .slice(0, considered)
      .map(({ path, token, total }) => {
        const longer = extend(path, token);
        return { path: longer, token, total, finish: ending(longer) };
      });

    const ended = candidates.slice(0, width).filter(({ finish }) => finish);
    group.finished = [
      ...group.finished,
      ...ended.map((each) => ({ path: each.path, finish: each.finish, score: scoreOf(each) })),
    ]
      .sort(byScore)
      .slice(0, width);
    const chosen = candidates.filter(({ finish }) => finish !== "stop").slice(0, width);
    taken.push(...chosen.map(({ token }) => token));
    const running = chosen.filter(({ finish }) => !finish);
    const toBeat = group.finished[width - 1]?.score ?? Number.NEGATIVE_INFINITY;
    group.running = running.length > 0 && scoreOf(running[0]) > toBeat ? running : [];
  }

  return {
    open: () => groups.flatMap(({ running }) => running.map(({ path }) => path)),
    advance(logitsOf) {
      const taken: number[] = [];
      for (const group of groups) step(group, logitsOf, taken);
    },
    drafts: () =>
      groups
        .flatMap(({ running, finished }): Scored[] => [
          ...finished,
          ...running.map((beam) => ({ path: beam.path, score: scoreOf(beam) })),
        ])
        .sort(byScore)
        .slice(0, settings.num_return_sequences),
  };
}
