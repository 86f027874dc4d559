/** Makes, checks and delivers an export. To cancel, the page ends the worker. */

import { trainingDataOf } from "../../service/run-data.ts";
import { withRopeAsTrained } from "../../service/whole-rope.ts";
import "../no-eval.ts";
import { expose } from "comlink";
import { Dataset } from "../../data/dataset.ts";
import { messageOf } from "../../errors.ts";
import { readExportable } from "../../export/exportable.ts";
import { type ExportChoice, FORMATS } from "../../export/formats.ts";
import { isMeasurable, type Measure, measureExport } from "../../export/measure.ts";
import { type ExportPlan, planExport, watched } from "../../export/plan-export.ts";
import { checkPush, type Pushed, type PushOptions, pushToHub } from "../../export/push.ts";
import { blobFile } from "../../formats/folder.ts";
import { streamOf } from "../../formats/output.ts";
import { zipStream } from "../../formats/zip-stream.ts";
import { describeModel, type ModelDescription } from "../../models/model.ts";
import { checkBase } from "../../service/base-model.ts";
import { Cache } from "../../storage/cache.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import { workerCodecs } from "../codecs/worker.ts";
import type { LocalFolder, ModelChoice } from "../engine/kept-model.ts";
import { openLocalFolder, openModelFolder } from "../engine/model-choice.ts";
import { openDevice } from "../engine/worker-device.ts";
import type { OnnxCheck } from "./check-onnx.ts";
import { stage } from "./staging.ts";

export interface ExportRequest extends ExportChoice {
  run: LocalFolder;
  model: ModelChoice;
  datasetId?: string;
}

export interface Preview extends Pick<ExportPlan, "size" | "notes" | "usage"> {
  check?: "onnx" | "loss";
}

export interface Delivery {
  /** The folder to stage files in. */
  staging: string;
  check: boolean;
  /** Without it, the result is a zip. */
  push?: Pick<PushOptions, "repository" | "public" | "token" | "endpoint">;
}

export interface Outcome {
  zip?: Blob;
  pushed?: Pushed;
  onnx?: OnnxCheck[];
  losses?: Measure[];
  /** Why the check could not be made. The export is delivered all the same. */
  unchecked?: string;
}

type Report = (activity: string, fraction?: number) => void;
type Prepared = Awaited<ReturnType<typeof prepare>>;

const disk = indexedDbStorage();
const cache = new Cache(disk, () => {});
let known: { key: string; base: ModelDescription } | undefined;

async function describe(model: ModelChoice, report?: Report): Promise<ModelDescription> {
  const key = JSON.stringify(
    model.kind === "folder" ? [openLocalFolder(model).cacheKey, model.name] : model,
  );
  if (known?.key === key) return known.base;
  const base = await describeModel(
    await openModelFolder(model, cache, new AbortController().signal, report),
    cache,
    workerCodecs,
  );
  known = { key, base };
  return base;
}

async function prepare(request: ExportRequest, report?: Report) {
  const { format, precision, datasetId } = request;
  const run = await readExportable(openLocalFolder(request.run));
  const base = FORMATS[format].needsBase
    ? withRopeAsTrained(await describe(request.model, report), run.facts)
    : undefined;
  const warnings: string[] = [];
  if (base) await checkBase(base, run, (message) => warnings.push(message));
  const stored = base && datasetId ? await Dataset.open(disk, datasetId) : undefined;
  const dataset = stored && (await trainingDataOf(run, stored));
  const measurable =
    base && dataset && run.facts.examples?.held_out && isMeasurable(format, base, run);
  const check: Preview["check"] = format === "onnx" ? "onnx" : measurable ? "loss" : undefined;
  const plan = await planExport(run, request, { base, dataset: dataset ?? stored });
  plan.notes.push(...warnings);
  if (base && stored && !dataset && isMeasurable(format, base, run)) {
    plan.notes.push(
      `The held-out loss cannot be checked, because ${stored.manifest.name} has changed since the run.`,
    );
  }
  return { run, base, dataset, precision, check, plan };
}

async function runCheck(
  { run, base, dataset, plan, precision, check }: Prepared,
  files: Map<string, Blob>,
  report: Report,
): Promise<Outcome> {
  if (!base) return {};
  report(check === "onnx" ? "Running it in Transformers.js" : "Measuring");
  const device = await openDevice(cache);
  try {
    if (check === "onnx") {
      const { checkOnnx } = await import("./check-onnx.ts");
      return { onnx: await checkOnnx(device, { run, base, precision }, plan, files) };
    }
    async function open(path: string) {
      const blob = files.get(path);
      return blob && blobFile(path, blob);
    }
    const onProgress = (fraction: number): void => report("Measuring", fraction);
    return {
      losses:
        dataset &&
        (await measureExport(
          device,
          { run, base, dataset },
          plan,
          { name: "the export", open },
          { onProgress },
        )),
    };
  } finally {
    device.destroy();
  }
}

const exporter = {
  async preview(request: ExportRequest): Promise<Preview> {
    const { plan, check } = await prepare(request);
    return { size: plan.size, notes: plan.notes, usage: plan.usage, check };
  },

  async deliver(
    request: ExportRequest,
    { staging, check, push }: Delivery,
    report: Report,
  ): Promise<Outcome> {
    if (push) checkPush(push);
    const prepared = await prepare(request, report);
    const planned = watched(prepared.plan, {
      onProgress: (fraction) => report("Writing", fraction),
    });
    const checking = check && prepared.check;
    if (!checking && !push) return { zip: await stage(staging, zipStream(planned)) };

    const files = new Map<string, Blob>();
    for (const file of planned) files.set(file.path, await stage(staging, streamOf(file)));
    const found = checking
      ? await runCheck(prepared, files, report).catch((error) => ({ unchecked: messageOf(error) }))
      : {};
    const uploads = [...files].map(([path, content]) => ({ path, size: content.size, content }));
    if (!push) {
      report("Zipping");
      return { ...found, zip: await stage(staging, zipStream(uploads)) };
    }
    const onProgress = (fraction: number): void => report("Uploading", fraction);
    return { ...found, pushed: await pushToHub(uploads, { ...push, onProgress, onWait: report }) };
  },
};

export type Exporter = typeof exporter;
expose(exporter);
