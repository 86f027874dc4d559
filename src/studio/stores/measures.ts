/** The results of the hypothesis view and of evaluation, each kept for what it was measured on. */
import { create } from "zustand";
import { ChoraleError } from "../../errors.ts";
import type { ROW_FORMATS } from "../../evaluate/files.ts";
import type { Report } from "../../evaluate/report.ts";
import { DEFAULT_ENCODER } from "../../evaluate/text/encoders.ts";
import { download } from "../download.ts";
import type { Insight } from "../engine/lab.ts";
import type { DataChoice } from "../engine/lab-data.ts";
import { settledDecoding, useEvaluationDecoding } from "./decoding.ts";
import { dataNameOf, downloadName, lab, performOn, type Selection } from "./lab.ts";
import { modelOf, useSettings } from "./settings.ts";

interface MeasuresState {
  /** `null` once it has been tried, so that a failure is not repeated unasked. */
  insights: Record<string, Insight | null>;
  reports: Record<string, Report>;
  generate: boolean;
  compare: boolean;
  prompts: string;
  bertScore: boolean;
  encoder: string;
  layer: string;
}

export const DEFAULT_PROMPTS = "20";

export const useMeasures = create<MeasuresState>(() => ({
  insights: {},
  reports: {},
  generate: true,
  compare: false,
  prompts: "",
  bertScore: false,
  encoder: "",
  layer: "",
}));

export function resultKey({ key, data }: Selection): string {
  return JSON.stringify([key, data]);
}

export async function profileHypotheses(selection: Selection, data: DataChoice): Promise<void> {
  const keep = (insight: Insight | null): void =>
    useMeasures.setState(({ insights }) => ({
      insights: { ...insights, [resultKey(selection)]: insight },
    }));
  keep(null);
  keep((await performOn(selection, (subject) => lab.profile(subject, data))) ?? null);
}

export async function downloadWinners(
  selection: Selection,
  data: DataChoice,
  format: keyof typeof ROW_FORMATS,
): Promise<void> {
  const file = await performOn(selection, (subject) =>
    lab.winners(subject, data, selection.names, format),
  );
  if (file) download(downloadName(selection, [...dataNameOf(selection), "winners"], format), file);
}

export async function runEvaluation(selection: Selection, data: DataChoice): Promise<void> {
  const report = await performOn(selection, (subject) => {
    const { generate, compare, prompts, bertScore, encoder, layer } = useMeasures.getState();
    if (!generate) return lab.evaluate(subject, data, undefined);
    const mostPrompts = Number(prompts || DEFAULT_PROMPTS);
    if (!Number.isInteger(mostPrompts) || mostPrompts < 1) {
      throw new ChoraleError(`"${prompts}" is no number of prompts. Give a whole number from 1.`);
    }
    const decoding = settledDecoding(useEvaluationDecoding.getState());
    const hubId = encoder.trim() || DEFAULT_ENCODER;
    const model =
      bertScore && !selection.classifies
        ? modelOf({ ...useSettings.getState(), source: "hub", hubId })
        : undefined;
    return lab.evaluate(
      subject,
      data,
      { decoding, mostPrompts, compare },
      model && { model, layer },
    );
  });
  if (!report) return;
  if (report.source) report.source.run = selection.name;
  useMeasures.setState(({ reports }) => ({
    reports: { ...reports, [resultKey(selection)]: report },
  }));
}
