/** Applies a mapping to a row. A row with several answers gives an example for each. */
import type { MediaFile, MediaKind } from "../../media/media-file.ts";
import {
  type ChatMessage,
  DEFAULT_INSTRUCTIONS,
  type Example,
  RowError,
  withThinking,
} from "../example.ts";
import type { Fields } from "../read/source.ts";
import {
  answersIn,
  answerTurns,
  asTurns,
  holdsMessages,
  isAnswer,
  noSharedPrompt,
  requireAnswer,
  splitTexts,
  toPart,
} from "./answers.ts";
import { attach, filesIn, hasSlots, type ReadMedia } from "./attachments.ts";
import { noteStructure, standardCell } from "./dialects/cells.ts";
import { withoutPadding } from "./dialects/tools.ts";
import type { LayoutOptions } from "./layout-choice.ts";
import { keysRead, type Mapping, MEDIA_KEYS, shapeOf, type TemplateKey } from "./mapping.ts";
import { joinTurns, toHistory, toMessages, toolsAsText, toTools } from "./messages.ts";
import type { Remarks } from "./remarks.ts";
import { compileTemplate, type Template } from "./template.ts";
import { asText, isBlank, isTextList, truthOf } from "./values.ts";

export interface Converted {
  examples: Example[];
  isUndesirable?: boolean;
  group?: string;
  classId?: number;
}

type Single = Exclude<TemplateKey, "completion">;

/** A mapping, made ready for rows that have these columns. */
export class Converter {
  private readonly templates = new Map<Single, Template | undefined>();
  private readonly answers: Template[];
  /** Of the row that is being converted. */
  private remarks?: Remarks;
  private files: MediaFile[] = [];
  private readonly mediaKeys: MediaKind[];

  constructor(
    private readonly mapping: Mapping,
    private readonly columns: readonly string[],
    private readonly options: LayoutOptions,
    private readonly read: ReadMedia,
  ) {
    const keys = keysRead(shapeOf(mapping) ?? "text");
    this.mediaKeys = MEDIA_KEYS.filter((key) => mapping[key] && keys.includes(key));
    this.answers = (mapping.completion ?? []).map((each) => compileTemplate(each, columns));
  }

  convert(row: Fields, remarks?: Remarks): Converted {
    this.remarks = remarks;
    if (this.mediaKeys.length > 0) this.files = this.filesOf(row);
    const examples = this.examplesOf(row);
    const { desirable, group } = this.mapping;
    if (!desirable && !group) return { examples };
    const mark = desirable ? this.required("desirable", row) : true;
    if (truthOf(mark) === undefined) {
      const cause = `${this.template("desirable")?.title} is neither true nor false`;
      throw new RowError(cause, "broken", "Choose a column that marks good and bad answers");
    }
    return { examples, isUndesirable: !truthOf(mark), group: asText(this.optional("group", row)) };
  }

  private filesOf(row: Fields): MediaFile[] {
    const cells = this.mediaKeys.flatMap((key) => this.template(key)?.cells(row) ?? []);
    return cells.flatMap(([, cell]) => filesIn(cell, this.read));
  }

  private examplesOf(row: Fields): Example[] {
    switch (shapeOf(this.mapping)) {
      case "answers":
        return this.answered(row);
      case "preference":
        return [this.preference(row)];
      case "label":
        return [this.labelled(row)];
      case "prompts":
        return [this.unanswered(row)];
      case "chat":
        return [this.chat(this.chatSoFar(row), row)];
      default: {
        const text = this.required("text", row);
        const isChat = this.options.rules !== 1 && holdsMessages(text);
        return [isChat ? this.chat(toMessages(text, "the text"), row) : { text: asText(text) }];
      }
    }
  }

  private chat(turns: ChatMessage[], row: Fields): Example {
    const chat = this.tidy(this.reasoned(this.lead(row, turns), row), row);
    requireAnswer(chat.messages);
    return chat;
  }

  private labelled(row: Fields): Example {
    const text = this.required("text", row);
    if (holdsMessages(text)) this.remarks?.add("structure", this.template("text")?.onlyName ?? "");
    const labels = this.options.rules === 1 ? undefined : this.optional("label", row);
    if (isTextList(labels)) return { text: asText(text), label: labels };
    return { text: asText(text), label: asText(this.required("label", row)) };
  }

  /** Gives the last answer the row's reasoning, unless it has its own. */
  private reasoned(turns: ChatMessage[], row: Fields): ChatMessage[] {
    const reasoning = this.mapping.reasoning && this.optional("reasoning", row);
    if (isBlank(reasoning)) return turns;
    const last = turns.findLastIndex(({ role }) => role === "assistant");
    if (last >= 0 && !turns[last].reasoning_content && !turns[last].content.includes("</think>")) {
      return turns.with(last, { ...turns[last], reasoning_content: asText(reasoning) });
    }
    this.passOver(row, "reasoning");
    return turns;
  }

  /** Names cells that are mapped, but have no place in this row's example. */
  private passOver(row: Fields, ...keys: Single[]): void {
    for (const key of keys) {
      for (const [name, value] of this.template(key)?.cells(row) ?? []) {
        if (!isBlank(value)) this.remarks?.unused(name, value);
      }
    }
  }

  private answered(row: Fields): Example[] {
    const cells = this.answers.map((template) => this.cell("completion", template, row));
    const answers = cells.flatMap((cell, index) => answersIn(cell, this.answers[index].title));
    if (answers.length === 0) throw lacking(this.answers[0].title, cells[0]);
    const given = this.optional("prompt", row);
    return answers.map((answer): Example => {
      if (this.isPlain(given) && typeof answer === "string") {
        if (given === undefined) this.required("prompt", row);
        const [{ reasoning_content }] = this.reasoned(asTurns(answer), row);
        const completion = reasoning_content ? withThinking(reasoning_content, answer) : answer;
        return { prompt: this.plainPrompt(row), completion };
      }
      const [prompt, completion] = [this.promptTurns(row), this.reasoned(answerTurns(answer), row)];
      if (!this.mapping.plain) return this.tidy([...prompt, ...completion], row);
      const { messages, ...tools } = this.tidy(prompt, row);
      return { prompt: messages, completion: this.tidy(completion).messages, ...tools };
    });
  }

  private unanswered(row: Fields): Example {
    if (this.isPlain(this.required("prompt", row))) return { prompt: this.plainPrompt(row) };
    const { messages, ...tools } = this.tidy(this.promptTurns(row), row);
    return { prompt: messages, ...tools };
  }

  private preference(row: Fields): Example {
    const [chosen, rejected] = (["chosen", "rejected"] as const).map((key) =>
      toPart(this.required(key, row), `"${key}"`),
    );
    const hasPrompt = this.mapping.prompt || this.mapping.messages || this.files.length > 0;
    if (typeof chosen === "string" && typeof rejected === "string") {
      if (!hasPrompt) return splitTexts(chosen, rejected);
      if (
        this.files.length === 0 &&
        this.isPlain(this.required(this.mapping.prompt ? "prompt" : "messages", row))
      ) {
        return { prompt: this.plainPrompt(row), chosen, rejected };
      }
    }
    const [better, other] = [asTurns(chosen), asTurns(rejected)];
    // The rejected side may be only an answer, to stand in for the last of a whole chat.
    const isLastAnswer =
      this.options.rules !== 1 && other.every(isAnswer) && !better.every(isAnswer);
    const lead = isLastAnswer
      ? better.slice(0, better.findLastIndex((turn) => !isAnswer(turn)) + 1)
      : [];
    const worse = [...lead, ...other];
    // Each side may repeat the whole conversation.
    const parting = better.findIndex(
      ({ role, content }, index) =>
        role === "assistant" && (index === better.length - 1 || content !== worse[index]?.content),
    );
    if (parting <= 0 && !hasPrompt) throw noSharedPrompt();
    if (parting > 0) this.passOver(row, "prompt", "messages", "history");
    const differs = better.some(
      ({ content }, at) => at < parting && content !== worse[at]?.content,
    );
    if (differs && this.options.rules !== 1) {
      throw new RowError('"chosen" and "rejected" answer different prompts');
    }
    const before = parting > 0 ? this.lead(row, better.slice(0, parting)) : this.promptTurns(row);
    const { messages, ...tools } = this.tidy(before, row);
    const after = (turns: ChatMessage[]): ChatMessage[] =>
      this.tidy(answerTurns(turns.slice(Math.max(0, parting)))).messages;
    return { prompt: messages, chosen: after(better), rejected: after(worse), ...tools };
  }

  private isPlain(prompt: unknown): boolean {
    if (this.files.length > 0) return false;
    return !!this.mapping.plain && !!this.mapping.prompt && !holdsMessages(prompt);
  }

  private plainPrompt(row: Fields): string {
    this.passOver(row, "history", "tools");
    const system = asText(this.optional("system", row));
    return (system && `${system}\n\n`) + asText(this.optional("prompt", row));
  }

  private promptTurns(row: Fields): ChatMessage[] {
    if (!this.mapping.prompt && this.mapping.messages) return this.lead(row, this.chatSoFar(row));
    const prompt = toPart(this.question(row), "the prompt");
    const history = toHistory(this.optional("history", row), "the history");
    return this.lead(row, [...history, ...asTurns(prompt, "user")]);
  }

  private question(row: Fields): unknown {
    const [file] = this.files;
    if (!file && !this.mapping.prompt) this.required(this.mediaKeys[0] ?? "messages", row);
    if (!file) return this.required("prompt", row);
    const asked = this.optional("prompt", row);
    return isBlank(asked) ? DEFAULT_INSTRUCTIONS[file.facts.kind] : asked;
  }

  /** Only a prompt has a row. */
  private withFiles(turns: ChatMessage[], row?: Fields): ChatMessage[] {
    if (this.mediaKeys.length === 0 && !hasSlots(turns)) return turns;
    if (row) return attach(turns, this.files, this.mediaKeys, this.read);
    if (!hasSlots(turns)) return turns;
    throw new RowError("its answer has a picture or a sound, which belongs in the prompt");
  }

  private chatSoFar(row: Fields): ChatMessage[] {
    return toMessages(this.required("messages", row), this.template("messages")?.title ?? "");
  }

  /** Puts the system prompt first, unless the chat has its own. */
  private lead(row: Fields, messages: ChatMessage[]): ChatMessage[] {
    const system = this.optional("system", row);
    if (isBlank(system)) return messages;
    if (messages[0]?.role !== "system")
      return [{ role: "system", content: asText(system) }, ...messages];
    this.passOver(row, "system");
    return messages;
  }

  private tidy(given: ChatMessage[], row?: Fields): { messages: ChatMessage[]; tools?: object[] } {
    const { join_turns, tools_as_text, rules } = this.options;
    const turns = this.withFiles(given, row);
    const tools = row && toTools(this.optional("tools", row));
    const own = tools && rules !== 1 ? withoutPadding(turns, tools) : turns;
    const spelled = tools_as_text ? toolsAsText(own, tools) : own;
    const messages = join_turns ? joinTurns(spelled) : spelled;
    return tools && !tools_as_text ? { messages, tools } : { messages };
  }

  private template(key: Single): Template | undefined {
    if (!this.templates.has(key)) {
      const text = this.mapping[key];
      this.templates.set(key, text ? compileTemplate(text, this.columns) : undefined);
    }
    return this.templates.get(key);
  }

  private optional(key: Single, row: Fields): unknown {
    const template = this.template(key);
    return template && this.cell(key, template, row);
  }

  private cell(key: TemplateKey, template: Template, row: Fields): unknown {
    const { remarks, mapping } = this;
    const { onlyName: path, fill, cells } = template;
    if (this.options.rules === 1) return fill(row);
    if (path) return standardCell(fill(row), { key, path, hasTools: !!mapping.tools, remarks });
    if (remarks) for (const [name, value] of cells(row)) noteStructure(value, name, key, remarks);
    return fill(row);
  }

  private required(key: Single, row: Fields): unknown {
    const value = this.optional(key, row);
    if (isBlank(value)) throw lacking(this.template(key)?.title ?? key, value);
    return value;
  }
}

function lacking(title: string, value: unknown): RowError {
  if (value === undefined) return new RowError(`it has no ${title}`);
  return new RowError(`${title} ${title.includes('" and "') ? "are" : "is"} empty`, "empty");
}
