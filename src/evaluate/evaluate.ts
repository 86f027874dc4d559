/** An evaluation: the base beside the hypotheses, on every measure that is asked for. */

import { grouped } from "../data/batches.ts";
import { describeProblem, goodRows } from "../data/entry.ts";
import { type Example, mediaOf, promptAndAnswer } from "../data/example.ts";
import { type Ensemble, routesOf } from "../decode/generate.ts";
import { hasSound } from "../decode/prompt.ts";
import { parseDecoding } from "../decode/settings.ts";
import { mean, range, sum } from "../numbers.ts";
import { taskOf } from "../tasks/index.ts";
import { type LossSummary, LossTally } from "../tasks/losses.ts";
import { answerPrompts, rivalDecodings, type SetScores, scoreSet } from "./answer-sets.ts";
import { type Case, gatherCases, NO_PROMPTS } from "./cases.ts";
import { encodeQuestion, letterScores, questionOf } from "./choices.ts";
import { Profiler } from "./profiles.ts";
import { columnOf, type Evaluation, type Report, type Scores } from "./report.ts";
import { type Rows, rowLosses } from "./row-losses.ts";
import { taskReport } from "./task-report.ts";
import { type BertScorer, scoreByEncoder } from "./text/bert-score.ts";
import { scoreAnswers, scoreBest } from "./text/scores.ts";

export const DEFAULT_PROMPTS = 100;
const QUESTIONS_AT_ONCE = 8;
const RIVAL_ANSWERS = 3;

/** A run is measured at its task, and as a writer, wherever the task and the data allow each. */
export async function evaluate(ensemble: Ensemble, data: Rows, job: Evaluation): Promise<Report> {
  const { classifies, report: reporting } = taskOf(job.recipe);
  if (classifies) return taskReport(ensemble, data, job);
  const first = await firstExample(data);
  if (!reporting || reporting.appliesTo?.(first) === false)
    return writingReport(ensemble, data, job);

  const own = await taskReport(ensemble, data, job);
  const quiet = { ...job, onWarning: undefined };
  const { prompt, answer } = first ? promptAndAnswer(first) : { prompt: "", answer: "" };
  const hasAnswers = first && answer && (prompt || mediaOf(first).length > 0);
  const report: Report = hasAnswers
    ? await writingReport(ensemble, { count: data.count, rows: () => goodRows(data.rows()) }, job)
    : { ...own, scores: {} };
  if (reporting.includesBase && ensemble.adapters) {
    const bare = await taskReport({ ...ensemble, adapters: undefined }, data, quiet);
    put(report, "base", bare.scores.base);
  }
  for (const [column, scores] of Object.entries(own.scores)) put(report, column, scores);
  return { ...report, ...own, scores: report.scores };
}

async function firstExample(data: Rows): Promise<Example | undefined> {
  for await (const { example } of data.rows()) return example;
  return undefined;
}

async function writingReport(ensemble: Ensemble, data: Rows, job: Evaluation): Promise<Report> {
  const cases = job.generation && (await gatherCases(ensemble, data, job, job.generation));
  if (cases?.length === 0) job.onWarning?.(`Only the loss is measured. ${NO_PROMPTS}`);
  const report = await measureLosses(ensemble, data, job);
  await addAccuracy(report, ensemble, data, job);
  if (cases?.length && job.generation)
    await addAnswers(report, ensemble, cases, job, job.generation);
  return report;
}

function stage({ signal, onProgress }: Evaluation, activity: string) {
  return { signal, onProgress: (fraction: number) => onProgress?.(activity, fraction) };
}

function put({ scores }: Report, column: string, more: Scores): void {
  scores[column] = { ...scores[column], ...more };
}

async function measureLosses(ensemble: Ensemble, data: Rows, job: Evaluation): Promise<Report> {
  const count = ensemble.adapters?.count ?? 0;
  const [tally, baseTally, profiler] = [new LossTally(), new LossTally(), new Profiler(count)];
  for await (const loss of rowLosses(ensemble, data, { ...job, ...stage(job, "Scoring") })) {
    tally.add(loss);
    if (count > 1) profiler.add(loss);
    await job.onRow?.(loss);
  }
  if (count > 0) {
    const scoring = { recipe: job.recipe, ...stage(job, "Scoring the base") };
    const base = { ...ensemble, adapters: undefined };
    for await (const loss of rowLosses(base, data, scoring)) baseTally.add(loss);
  }

  const summary = tally.summary() as LossSummary;
  const report: Report = { ...summary, scores: {} };
  const putLoss = (column: string, loss: number): void =>
    put(report, column, { loss, perplexity: Math.exp(loss) });
  putLoss("base", (baseTally.summary() ?? summary).eval_loss);
  for (const k of range(count)) putLoss(columnOf(k), summary.eval_hyp_loss[k]);
  if (count > 1) {
    putLoss("best_of_k", summary.eval_loss);
    putLoss("mixture", summary.eval_mixture_loss);
    report.profiles = profiler.result();
  }
  return report;
}

async function addAccuracy(
  report: Report,
  ensemble: Ensemble,
  data: Rows,
  job: Evaluation,
): Promise<void> {
  async function* questions() {
    let previous = "";
    for await (const row of data.rows()) {
      const question = questionOf(row.fields);
      // A row that is mapped to several answers comes once for each.
      if (!question || JSON.stringify(row.fields) === previous) continue;
      previous = JSON.stringify(row.fields);
      const leaveOut = (cause: string) => job.onWarning?.(describeProblem({ ...row, cause }));
      if (typeof question === "string") leaveOut(question);
      else if (mediaOf(row.example).length > 0)
        leaveOut("accuracy is measured only on questions that are all text");
      else {
        const encoded = encodeQuestion(question, ensemble);
        if (encoded.prompt.length < job.recipe.max_length) yield { ...question, ...encoded };
        else leaveOut(`its question is longer than max_length (${job.recipe.max_length} tokens)`);
      }
    }
  }

  const right: Record<string, number[]> = {};
  let asked = 0;
  for await (const group of grouped(questions(), QUESTIONS_AT_ONCE)) {
    job.signal?.throwIfAborted();
    job.onProgress?.("Choosing answers", asked / data.count);
    asked += group.length;
    (await letterScores(ensemble, group)).forEach((byRoute, index) => {
      const mark = (scores: number[]): number =>
        scores.indexOf(Math.max(...scores)) === group[index].answer ? 100 : 0;
      const marks = routesOf(ensemble).map((route, at) => [columnOf(route), mark(byRoute[at])]);
      const tuned = byRoute.slice(1);
      if (tuned.length > 1) {
        const mixed = tuned[0].map((_, choice) => sum(tuned.map((each) => Math.exp(each[choice]))));
        marks.push(["best_of_k", Math.max(...tuned.map(mark))], ["mixture", mark(mixed)]);
      }
      for (const [column, value] of marks) {
        right[column] ??= [];
        right[column].push(Number(value));
      }
    });
  }
  if (asked > 0) report.questions = asked;
  for (const [column, marks] of Object.entries(right))
    put(report, column, { accuracy: mean(marks) });
}

async function addAnswers(
  report: Report,
  ensemble: Ensemble,
  cases: Case[],
  job: Evaluation,
  { decoding, compare }: NonNullable<Evaluation["generation"]>,
): Promise<void> {
  const routes = routesOf(ensemble);
  const prompts = cases.map(({ encoded }) => encoded);
  const references = cases.map((each) => each.references);
  const texts = await answerPrompts(ensemble, prompts, routes, decoding, stage(job, "Answering"));
  const count = routes.length - 1;

  // The rival is the one model that does best alone.
  const { eval_hyp_loss } = report;
  const rival = count > 0 ? eval_hyp_loss.indexOf(Math.min(...eval_hyp_loss)) : null;
  const allHaveSound = prompts.every(hasSound);
  const rivals = compare ? rivalDecodings(count > 1 ? count : RIVAL_ANSWERS, allHaveSound) : {};
  const rivalSets = new Map<string, string[][]>();
  for (const [method, own] of Object.entries<object>(rivals)) {
    const { max_new_tokens, repetition_penalty, stop, seed } = decoding;
    const settings = parseDecoding({ max_new_tokens, repetition_penalty, stop, seed, ...own });
    const watch = stage(job, `Answering by ${method}`);
    const found = await answerPrompts(ensemble, prompts, [rival], settings, watch);
    rivalSets.set(`${columnOf(rival)}, ${method}`, found.flat());
  }

  const everyAnswer = texts.map((byRoute, at) =>
    [...byRoute, ...[...rivalSets.values()].map((found) => found[at])].flat(),
  );
  const bert = await bertScorer(report, ensemble, everyAnswer, references, job);
  const sets: SetScores[] = [];
  for (const [at, route] of routes.entries()) {
    const own = texts.map((byRoute) => byRoute[at]);
    const firsts = own.map(([first]) => first);
    put(report, columnOf(route), await scoreAnswers(firsts, references, bert));
    if (own[0].length > 1) sets.push(await scoreSet(columnOf(route), own, references, bert));
  }
  if (count > 1) {
    const firsts = texts.map((byRoute) => byRoute.slice(1).map(([first]) => first));
    sets.unshift(await scoreSet("hypotheses", firsts, references, bert));
    put(report, "best_of_k", await scoreBest(firsts, references, bert));
  }
  for (const [name, found] of rivalSets) sets.push(await scoreSet(name, found, references, bert));

  report.decoding = decoding;
  report.sets = sets;
  report.answers = cases.map(({ encoded: _, ...shown }, index) => ({
    ...shown,
    answers: Object.fromEntries(routes.map((route, at) => [columnOf(route), texts[index][at]])),
  }));
}

/** Nothing, unless the job names an encoder. The report then does too. */
async function bertScorer(
  report: Report,
  { model }: Ensemble,
  sets: string[][],
  references: string[][],
  job: Evaluation,
): Promise<BertScorer | undefined> {
  if (!job.encoder) return undefined;
  const { base, layer } = job.encoder;
  report.bertscore = { model: base.name, revision: base.revision, layer };
  return scoreByEncoder(model.device, job.encoder, sets, references, {
    ...stage(job, "Measuring BERTScore"),
    onLoading: stage(job, `Loading ${base.name}`).onProgress,
    onWarning: job.onWarning,
  });
}
