/** The worker's side of the data view. The page holds only the rows that are on the screen. */

import { Audit, type AuditReport } from "../../data/audit.ts";
import { EntryBrowser, type Finding } from "../../data/browse.ts";
import { Dataset } from "../../data/dataset.ts";
import { type Entry, isRow, type RowOrigin } from "../../data/entry.ts";
import { mediaOf, promptAndAnswer, RowError, withRejected } from "../../data/example.ts";
import { type TokenView, viewTokens } from "../../data/token-view.ts";
import { jsonText } from "../../formats/exact-json.ts";
import type { MediaInfo } from "../../media/media-file.ts";
import { describeModel } from "../../models/model.ts";
import type { Tokenizer } from "../../models/tokenizer.ts";
import { tokenizerFor } from "../../models/tokenizer-settings.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { Cache } from "../../storage/cache.ts";
import type { Storage } from "../../storage/storage.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { tokenizeRow } from "../../tasks/examples.ts";
import { checkTemplate } from "../../train/data-warnings.ts";
import type { ModelChoice } from "./kept-model.ts";
import { openModelFolder } from "./model-choice.ts";

export interface Excerpt {
  prompt: string;
  answer: string;
  media?: MediaInfo[];
}

export interface ListedRow extends RowOrigin, Excerpt {
  /** Its place in the list that was last found. */
  index: number;
  finding?: Finding;
  cause?: string;
  length?: number;
}

export interface RowDetail extends ListedRow {
  tokens?: TokenView;
  /** The other answer of a preference pair. */
  rejected?: TokenView;
  /** The row as it was read, where there are no tokens to show. */
  source?: string;
}

export interface AuditResult extends AuditReport {
  modelName: string;
  hasTemplate: boolean;
  /** What the chat template drops, and what is repaired. */
  warnings: string[];
}

const EXCERPT_CHARACTERS = 300;
const SOURCE_CHARACTERS = 5000;
/** A few seconds' work. A larger dataset is judged by a sample until the user asks for all. */
const TOKENS_UNASKED = 2_000_000;

export function excerptOf(entry: Entry): Excerpt {
  const { prompt, answer } = isRow(entry)
    ? promptAndAnswer(entry.example)
    : { prompt: "", answer: "" };
  return {
    prompt: prompt.slice(0, EXCERPT_CHARACTERS),
    answer: answer.slice(0, EXCERPT_CHARACTERS),
    media: isRow(entry) ? mediaOf(entry.example) : undefined,
  };
}

export class Inspector {
  private current?: { version: string; browser: Promise<EntryBrowser> };
  private model?: { key: string; name: string; tokenizer: Tokenizer };
  private found: Uint32Array = new Uint32Array();
  private auditing = new AbortController();
  private finding = new AbortController();

  constructor(
    private readonly storage: Storage,
    private readonly cache: Cache,
  ) {}

  /** What was worked out before is kept for as long as `version` stays the same. */
  open(id: string, version: string): void {
    if (this.current?.version === version) return;
    this.stop();
    const browser = Dataset.open(this.storage, id).then((dataset) => new EntryBrowser(dataset));
    this.current = { version, browser };
  }

  stop(): void {
    this.auditing.abort();
    this.finding.abort();
  }

  async audit(
    { model, settings, everything }: { model?: ModelChoice; settings: Recipe; everything: boolean },
    onProgress: (fraction: number) => void,
  ): Promise<AuditResult | undefined> {
    this.auditing.abort();
    this.auditing = new AbortController();
    const { signal } = this.auditing;
    const browser = await this.browser();
    const earlier = browser.model?.audit;
    browser.model = undefined;
    if (!model) return undefined;
    const { name, tokenizer: own } = await this.load(model, signal);
    const tokenizer = tokenizerFor(own, settings);
    signal.throwIfAborted();
    const { extent } = describeTask(settings);
    const audit =
      earlier?.tokenizer === tokenizer && earlier.extent === extent
        ? earlier
        : new Audit(browser.dataset, tokenizer, extent);
    browser.model = { audit, settings, tokenize: (row) => tokenizeRow(row, tokenizer, settings) };
    await audit.run({ signal, onProgress }, everything ? undefined : TOKENS_UNASKED);
    return {
      ...(await audit.report(settings)),
      modelName: name,
      hasTemplate: !!tokenizer.renderChat,
      warnings: await checkTemplate(browser.dataset, own, settings),
    };
  }

  /** Makes the list that `page` and `detail` read from, and gives its length. */
  async find(finding: Finding | undefined, query: string): Promise<number> {
    this.finding.abort();
    this.finding = new AbortController();
    const { signal } = this.finding;
    const found = await (await this.browser()).find(finding, query, signal);
    signal.throwIfAborted();
    this.found = found;
    return found.length;
  }

  async page(start: number, count: number): Promise<ListedRow[]> {
    const rows: ListedRow[] = [];
    for (const [offset, position] of this.found.slice(start, start + count).entries()) {
      rows.push((await this.listed(position, start + offset)).row);
    }
    return rows;
  }

  async detail(index: number): Promise<RowDetail | undefined> {
    if (index >= this.found.length) return undefined;
    const { entry, row } = await this.listed(this.found[index], index);
    const { model } = await this.browser();
    const source = jsonText(entry.fields, 2)?.slice(0, SOURCE_CHARACTERS);
    if (!model || !isRow(entry)) return { ...row, source };
    const { example } = entry;
    const view = (shown: typeof example) =>
      viewTokens(shown, model.audit.tokenizer, model.settings, model.audit.extent);
    const tokens = view(example);
    if (tokens instanceof RowError) return { ...row, cause: tokens.message, source };
    const other =
      "chosen" in example && model.audit.extent === "whole" && view(withRejected(example));
    return { ...row, tokens, rejected: other && !(other instanceof RowError) ? other : undefined };
  }

  private async listed(position: number, index: number): Promise<{ entry: Entry; row: ListedRow }> {
    const { entry, ...facts } = await (await this.browser()).describe(position);
    return {
      entry,
      row: { index, file: entry.file, line: entry.line, ...excerptOf(entry), ...facts },
    };
  }

  private browser(): Promise<EntryBrowser> {
    if (!this.current) throw new Error("No dataset is open.");
    return this.current.browser;
  }

  private async load(choice: ModelChoice, signal: AbortSignal) {
    const key = JSON.stringify(choice, (_, value) =>
      value instanceof File ? [value.name, value.size, value.lastModified] : value,
    );
    if (this.model?.key !== key) {
      const folder = await openModelFolder(choice, this.cache, signal);
      const { name, tokenizer } = await describeModel(folder, this.cache);
      this.model = { key, name, tokenizer };
    }
    return this.model;
  }
}
