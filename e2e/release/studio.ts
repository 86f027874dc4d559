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
  /** What could be downloaded of each checkpoint, by its step. */
  checkpoints: Record<string, unknown>;
  /** For a stopped run: the metrics that the release gave when it went on to the end. */
  end?: unknown[];
}

export interface StudioRecord {
  /** Each with its count of examples, and the cells of its first rows. */
  datasets: { name: string; examples: number; cells: string[] }[];
  /** The form's fields, by name and by label. */
  settings: { named: Record<string, string>; labelled: Record<string, string> };
  runs: StudioRun[];
  heldOut: { run: string; hypothesisName: string; report: unknown };
  /** The run in `exported.chorale.zip`. */
  exported: string;
  /** Each with the names that its view must show. */
  routes: Record<string, string[]>;
}

export class Studio {
  constructor(
    readonly page: Page,
    readonly site: string,
  ) {}

  async go(route: string): Promise<void> {
    await this.page.goto(this.site + route);
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  heading(name?: string): Locator {
    return this.page.getByRole("heading", { name, level: 1, exact: true });
  }

  /** The title of a route's view. It comes by another view, or the last title might be read. */
  async headingAt(route: string): Promise<string> {
    await this.go("#/run/none");
    await expect(this.heading()).toHaveText(/no such run/i);
    await this.go(route);
    await expect(this.heading()).not.toHaveText(/no such run/i);
    return this.heading().innerText();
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

  async dropTinyModel(): Promise<void> {
    await this.drop(readFolder(join(INPUTS, "tiny")));
    await this.page.getByText("dropped files").first().waitFor();
  }

  async download(button: string): Promise<Buffer> {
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

  async openRun(name: string): Promise<void> {
    await this.go("#/runs");
    await this.page.getByRole("link", { name, exact: true }).click();
    await this.button("Download adapters").waitFor();
  }

  /** Of the open run: each checkpoint's weights, recipe and metrics. */
  async checkpoints(): Promise<Record<string, unknown>> {
    const select = this.page.getByLabel("Checkpoint to download");
    const found: Record<string, unknown> = {};
    for (const option of await select.getByRole("option").all()) {
      const [step] = await select.selectOption(await option.getAttribute("value"));
      const files = unzipSync(await this.download("Download adapters"));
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
    return jsonLines(unzipSync(await this.download("Download adapters"))["metrics.jsonl"]);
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
