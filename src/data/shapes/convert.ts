/** Applies a mapping to a row. A row with several answers gives an example for each. */
import { type ChatMessage, type Example, type Part, RowError } from "../example.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { type Mapping, shapeOf, type TemplateKey } from "./mapping.ts";
import {
  isLearned,
  isMessage,
  joinTurns,
  toHistory,
  toMessages,
  toolsAsText,
  toTools,
} from "./messages.ts";
import { compileTemplate, type Template } from "./template.ts";
import { asText, isBlank, isTextList, unpacked } from "./values.ts";

export interface ChatOptions {
  /** Join turns of one speaker that follow each other. */
  join_turns?: boolean;
  /** Write tools and their calls as plain text, for a model whose template has none. */
  tools_as_text?: boolean;
}

type Single = Exclude<TemplateKey, "completion">;
const HH_ANSWER = "\n\nAssistant:";

/** A mapping, made ready for rows that have these columns. */
export class Converter {
  private readonly templates = new Map<Single, Template | undefined>();
  private readonly answers: Template[];

  constructor(
    private readonly mapping: Mapping,
    private readonly columns: readonly string[],
    private readonly options: ChatOptions,
  ) {
    this.answers = (mapping.completion ?? []).map((each) => compileTemplate(each, columns));
  }

  convert(row: Fields): Example[] {
    switch (shapeOf(this.mapping)) {
      case "answers":
        return this.answered(row);
      case "preference":
        return [this.preference(row)];
      case "label":
        return [
          { text: asText(this.required("text", row)), label: asText(this.required("label", row)) },
        ];
      case "prompts":
        return [this.unanswered(row)];
      case "chat": {
        const chat = this.tidy(this.lead(row, this.chatSoFar(row)), row);
        requireAnswer(chat.messages);
        return [chat];
      }
      default:
        return [{ text: asText(this.required("text", row)) }];
    }
  }

  private answered(row: Fields): Example[] {
    const cells = this.answers.map((template) => template.fill(row));
    const answers = cells.flatMap((cell, index) => answersIn(cell, this.answers[index].title));
    if (answers.length === 0) throw lacking(this.answers[0].title, cells[0]);
    const given = this.optional("prompt", row);
    return answers.map((answer): Example => {
      if (this.isPlain(given) && typeof answer === "string") {
        if (given === undefined) this.required("prompt", row);
        return { prompt: this.plainPrompt(row), completion: answer };
      }
      const [prompt, completion] = [this.promptTurns(row), answerTurns(answer)];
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
    const hasPrompt = this.mapping.prompt || this.mapping.messages;
    if (typeof chosen === "string" && typeof rejected === "string") {
      if (!hasPrompt) return splitTexts(chosen, rejected);
      if (this.isPlain(this.required(this.mapping.prompt ? "prompt" : "messages", row))) {
        return { prompt: this.plainPrompt(row), chosen, rejected };
      }
    }
    const [better, worse] = [asTurns(chosen), asTurns(rejected)];
    // Each side may repeat the whole conversation.
    const parting = better.findIndex(
      ({ role, content }, index) =>
        role === "assistant" && (index === better.length - 1 || content !== worse[index]?.content),
    );
    if (parting <= 0 && !hasPrompt) throw noSharedPrompt();
    const before = parting > 0 ? this.lead(row, better.slice(0, parting)) : this.promptTurns(row);
    const { messages, ...tools } = this.tidy(before, row);
    const after = (turns: ChatMessage[]): ChatMessage[] =>
      this.tidy(answerTurns(turns.slice(Math.max(0, parting)))).messages;
    return { prompt: messages, chosen: after(better), rejected: after(worse), ...tools };
  }

  private isPlain(prompt: unknown): boolean {
    return !!this.mapping.plain && !!this.mapping.prompt && !holdsMessages(prompt);
  }

  private plainPrompt(row: Fields): string {
    const system = asText(this.optional("system", row));
    return (system && `${system}\n\n`) + asText(this.optional("prompt", row));
  }

  private promptTurns(row: Fields): ChatMessage[] {
    if (!this.mapping.prompt) return this.lead(row, this.chatSoFar(row));
    const prompt = toPart(this.required("prompt", row), "the prompt");
    const history = toHistory(this.optional("history", row), "the history");
    return this.lead(row, [...history, ...asTurns(prompt, "user")]);
  }

  private chatSoFar(row: Fields): ChatMessage[] {
    return toMessages(this.required("messages", row), this.template("messages")?.title ?? "");
  }

  /** Puts the system prompt first, unless the chat has its own. */
  private lead(row: Fields, messages: ChatMessage[]): ChatMessage[] {
    const system = this.optional("system", row);
    if (isBlank(system) || messages[0]?.role === "system") return messages;
    return [{ role: "system", content: asText(system) }, ...messages];
  }

  private tidy(turns: ChatMessage[], row?: Fields): { messages: ChatMessage[]; tools?: object[] } {
    const { join_turns, tools_as_text } = this.options;
    const tools = row && toTools(this.optional("tools", row));
    const spelled = tools_as_text ? toolsAsText(turns, tools) : turns;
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
    return this.template(key)?.fill(row);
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

function holdsMessages(value: unknown): boolean {
  return isMessage(Array.isArray(value) ? value[0] : value);
}

function toPart(value: unknown, title: string): Part {
  return holdsMessages(value) ? toMessages(value, title) : asText(value);
}

/** A list of texts is several answers; so are SQuAD's objects with a "text". */
function answersIn(cell: unknown, title: string): Part[] {
  // Only a plural name shows that JSON in a table's cell is a list of answers, and not one answer.
  const isPlural = /s"$/i.test(title);
  const list = isPlural ? unpacked(cell) : cell;
  if (!isPlural && !isTextList(list)) return isBlank(cell) ? [] : [toPart(cell, title)];
  if (holdsMessages(list)) return [toMessages(list, title)];
  return [list]
    .flat()
    .flatMap((item) => (isRecord(item) && "text" in item ? item.text : [item]))
    .filter((item) => !isBlank(item))
    .map((item) => toPart(item, title));
}

function asTurns(part: Part, role = "assistant"): ChatMessage[] {
  return typeof part === "string" ? [{ role, content: part }] : part;
}

function answerTurns(part: Part): ChatMessage[] {
  const turns = asTurns(part);
  requireAnswer(turns);
  return turns;
}

function requireAnswer(messages: ChatMessage[]): void {
  if (messages.some(isLearned)) return;
  const answers = messages.filter(({ role }) => role === "assistant");
  if (answers.some(({ weight }) => weight !== 0))
    throw new RowError("its answer is empty", "empty");
  const why = answers.length > 0 ? "every answer has weight 0" : "it has no assistant message";
  throw new RowError(`${why}, so there is nothing to learn`, "unlearnable");
}

/** Two whole texts share their prompt: up to the last "Assistant:", or else the last shared word. */
function splitTexts(chosen: string, rejected: string): Example {
  let shared = 0;
  while (shared < chosen.length - 1 && chosen[shared] === rejected[shared]) shared++;
  const start = chosen.slice(0, shared);
  const turn = start.lastIndexOf(HH_ANSWER);
  const end =
    turn >= 0 ? turn + HH_ANSWER.length : Math.max(start.lastIndexOf(" "), start.lastIndexOf("\n"));
  if (end <= 0) throw noSharedPrompt();
  return { prompt: chosen.slice(0, end), chosen: chosen.slice(end), rejected: rejected.slice(end) };
}

function noSharedPrompt(): RowError {
  return new RowError('it has no prompt, and "chosen" and "rejected" do not start alike');
}
