/** A built studio, driven as a person would. If a control is renamed, this is the place to follow. */
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, type Locator, type Page } from "@playwright/test";
import { unzipSync } from "fflate";
import { type Files, INPUTS, jsonLines, readFolder } from "./fixtures.ts";

export interface StudioRun {
  name: string;
  id: string;
  status: string;
  dataset: string;
  /** The folder of the inputs to drop again, if the browser keeps no copy of the run's model. */
  model?: string;
  /** What could be downloaded of each checkpoint, by its step. */
  checkpoints: Record<string, unknown>;
  /** For a stopped run: the metrics that the release gave when it went on to the end. */
  end?: unknown[];
}

export interface StudioRecord {
  /** Each with its count of examples, and the cells and pictures of its first rows. */
  datasets: { name: string; examples: number; cells: string[]; pictures?: string[] }[];
  /** The form's fields, by name and by label. */
  settings: { named: Record<string, string>; labelled: Record<string, string> };
  runs: StudioRun[];
  heldOut: { run: string; hypothesisName: string; report: unknown };
  /** The run in `exported.chorale.zip`. */
  exported: string;
  /** Those of a dataset, stopped midway and edited: what the view said, and what it downloaded. */
  questions?: { dataset: string; status: string; pairs: unknown[] };
}

const WEIGHTS_BUTTON = /^Download (adapters|the model)$/;

export class Studio {
  constructor(
    readonly page: Page,
    readonly site: string,
  ) {}

  async go(route: string): Promise<void> {
    await this.page.goto(this.site + route);
  }

  button(name: string | RegExp): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  heading(name?: string): Locator {
    return this.page.getByRole("heading", { name, level: 1, exact: true });
  }

  async drop(files: Files): Promise<void> {
    const entries = Object.entries(files).map(([name, bytes]) => ({ name, bytes: [...bytes] }));
    const dataTransfer = await this.page.evaluateHandle((given) => {
      const transfer = new DataTransfer();
      for (const { name, bytes } of given)
        transfer.items.add(new File([Uint8Array.from(bytes)], name));
      return transfer;
    }, entries);
    await this.page.getByRole("main").dispatchEvent("drop", { dataTransfer });
  }

  async dropModel(folder = "tiny"): Promise<void> {
    await this.drop(readFolder(join(INPUTS, folder)));
    await this.page.getByText("dropped files").first().waitFor();
  }

  async supplyModel({ model }: StudioRun): Promise<void> {
    if (!model) return;
    await this.go("#/");
    await this.heading().waitFor();
    await this.dropModel(model);
  }

  async download(button: string | RegExp): Promise<Buffer> {
    const [file] = await Promise.all([
      this.page.waitForEvent("download"),
      this.button(button).click(),
    ]);
    return readFile(await file.path());
  }

  async openDataset(name: string): Promise<Locator> {
    await this.go("#/datasets");
    const saved = this.page.getByRole("region", { name: "Your datasets" });
    await saved.getByRole("button", { name }).first().click();
    await this.page.waitForURL(/#\/$/);
    await this.go("#/data");
    await this.heading(name).waitFor();
    return this.page.getByRole("grid", { name: "Rows" });
  }

  /** Of the dataset in use. */
  async openQuestions(): Promise<Locator> {
    await this.go("#/");
    await this.page.getByRole("link", { name: "Make questions and answers" }).click();
    return this.page.getByRole("status").filter({ hasText: "kept" });
  }

  async pairs(): Promise<unknown[]> {
    return jsonLines(await this.download("Download"));
  }

  async openRun(name: string): Promise<void> {
    await this.go("#/runs");
    await this.page.getByRole("link", { name, exact: true }).click();
    await this.button(WEIGHTS_BUTTON).waitFor();
  }

  /** Of the open run: each checkpoint's weights, recipe and metrics. */
  async checkpoints(): Promise<Record<string, unknown>> {
    const select = this.page.getByLabel("Checkpoint to download");
    const found: Record<string, unknown> = {};
    for (const option of await select.getByRole("option").all()) {
      const [step] = await select.selectOption(await option.getAttribute("value"));
      const files = unzipSync(await this.download(WEIGHTS_BUTTON));
      found[step] = {
        weights: Object.fromEntries(
          Object.entries(files)
            .filter(([path]) => path.endsWith(".safetensors"))
            .map(([path, bytes]) => [path, hashOfTensors(Buffer.from(bytes))]),
        ),
        recipe: JSON.parse(Buffer.from(files["recipe.json"]).toString()),
        metrics: jsonLines(files["metrics.jsonl"]),
      };
    }
    return found;
  }

  /** Gives the metrics at the end, or throws what the page says if the run fails. */
  async resume(name: string): Promise<unknown[]> {
    // Afresh, so that no checkpoint is chosen and the latest is downloaded.
    await this.openRun(name);
    await this.button("Resume").click();
    await this.unlessAlerted(this.heading("Finished"));
    return jsonLines(unzipSync(await this.download(WEIGHTS_BUTTON))["metrics.jsonl"]);
  }

  async heldOutReport(name: string): Promise<unknown> {
    await this.openRun(name);
    await this.go("#/evaluation");
    await this.page.getByLabel("Data").selectOption("Held-out examples");
    await this.page.getByLabel("Write answers and score them").uncheck();
    await this.button("Evaluate").click();
    await this.unlessAlerted(this.button("Download JSON"));
    const { examples, tokens, scores } = JSON.parse(String(await this.download("Download JSON")));
    return { examples, tokens, scores };
  }

  private async unlessAlerted(awaited: Locator): Promise<void> {
    const alert = this.page.getByRole("alert");
    await awaited.or(alert).first().waitFor();
    expect(await alert.allInnerTexts()).toEqual([]);
  }
}

/** Without the header, which may gain metadata. */
function hashOfTensors(file: Buffer): string {
  const tensors = file.subarray(8 + Number(file.readBigUInt64LE(0)));
  return createHash("sha256").update(tensors).digest("hex").slice(0, 16);
}
