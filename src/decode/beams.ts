/**
 * Beam search, step for step as in transformers with `early_stopping=False`. With several groups it
 * is diverse beam search (Vijayakumar et al., 2016): each group is a beam search of its own, which
 * pays for choosing a token that an earlier group chose at the same step.
 */

import type { Candidate } from "../kernels/choose-tokens.ts";
import { range } from "../numbers.ts";
import { type Draft, type Ending, extend, type Path, type Search } from "./search.ts";
import type { Decoding } from "./settings.ts";

type Scored = Draft & { score: number };

interface Group {
  running: { path: Path; total: number }[];
  finished: Scored[];
}

const byScore = (a: Scored, b: Scored): number => b.score - a.score;

/** Enough that a full set goes on even if every beam's likeliest tokens end it. */
function consideredBy({ num_beams, num_beam_groups }: Decoding, stopTokenCount: number): number {
  return (num_beams / num_beam_groups) * Math.max(2, 1 + stopTokenCount);
}

/** How many tokens each beam must be told of: each beam of another group may penalize one. */
export function candidatesNeeded(settings: Decoding, stopTokenCount: number): number {
  const { num_beams, num_beam_groups } = settings;
  return consideredBy(settings, stopTokenCount) + num_beams - num_beams / num_beam_groups;
}

export function beamSearch(
  prompt: Path,
  settings: Decoding,
  ending: Ending,
  stopTokenCount: number,
): Search {
  const { num_beams, num_beam_groups, repetition_penalty, diversity_penalty } = settings;
  const width = num_beams / num_beam_groups;
  const considered = consideredBy(settings, stopTokenCount);
  const groups = range(num_beam_groups).map(
    (): Group => ({ running: [{ path: prompt, total: 0 }], finished: [] }),
  );
  const scoreOf = ({ path, total }: Group["running"][number]): number =>
    total / Math.max(1, path.tokens.length - prompt.tokens.length) ** settings.length_penalty;

  /** As in transformers, the repetition penalty multiplies this one too. */
  function diversityCost({ tokens }: Path, token: number, taken: number[]): number {
    const times = taken.filter((each) => each === token).length;
    return times && times * diversity_penalty * (tokens.includes(token) ? repetition_penalty : 1);
  }

  function step(group: Group, next: Candidate[][], taken: number[]): void {
    const candidates = group.running
      .flatMap(({ path, total }, beam) =>
        next[beam].map(({ token, score }) => ({
          path,
          token,
          total: total + score - diversityCost(path, token, taken),
        })),
      )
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
    width: num_beams,
    // Read again, each beam would have its own copy of what they share.
    reserved: prompt.tokens.length + num_beams * settings.max_new_tokens,
    open: () => groups.flatMap(({ running }) => running.map(({ path }) => path)),
    advance(next) {
      const [rest, taken] = [[...next], [] as number[]];
      for (const group of groups) step(group, rest.splice(0, group.running.length), taken);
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
