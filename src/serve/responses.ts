/** Answers in OpenAI's shapes, whole or as they grow. */
import { type Answer, type Ensemble, generate } from "../decode/generate.ts";
import { sum } from "../numbers.ts";
import type { Work } from "./requests.ts";

export interface Dialect {
  idPrefix: string;
  object: string;
  chunkObject: string;
  whole(text: string): object;
  delta(text: string, first: boolean): object;
}

export const CHAT: Dialect = {
  idPrefix: "chatcmpl",
  object: "chat.completion",
  chunkObject: "chat.completion.chunk",
  whole: (content) => ({ message: { role: "assistant", content, refusal: null } }),
  delta: (content, first) => ({ delta: first ? { role: "assistant", content } : { content } }),
};

export const COMPLETION: Dialect = {
  idPrefix: "cmpl",
  object: "text_completion",
  chunkObject: "text_completion",
  whole: (text) => ({ text }),
  delta: (text) => ({ text }),
};

export class Responder {
  private readonly heading: object;

  constructor(
    private readonly ensemble: Ensemble,
    private readonly work: Work,
    private readonly dialect: Dialect,
    private readonly signal: AbortSignal,
  ) {
    const id = `${dialect.idPrefix}-${crypto.randomUUID()}`;
    this.heading = { id, created: Math.floor(Date.now() / 1000), model: work.model };
  }

  async whole(): Promise<object> {
    let answers: Answer[] = [];
    for await (answers of this.steps());
    const { object, whole } = this.dialect;
    const choices = answers.map((answer, index) => this.choice(index, answer, whole(answer.text)));
    return { ...this.heading, object, choices, usage: this.usage(answers) };
  }

  async *chunks(): AsyncGenerator<object> {
    const heading = { ...this.heading, object: this.dialect.chunkObject };
    const sent = new Map<number, { length: number; finished: boolean }>();
    let answers: Answer[] = [];
    for await (answers of this.steps()) {
      for (const [index, answer] of answers.entries()) {
        const before = sent.get(index);
        if (before?.finished) continue;
        const { text, finish } = answer;
        const fresh = text.slice(before?.length);
        if (before && !fresh && !finish) continue;
        sent.set(index, { length: text.length, finished: !!finish });
        yield {
          ...heading,
          choices: [this.choice(index, answer, this.dialect.delta(fresh, !before))],
        };
      }
    }
    if (this.work.streamUsage) yield { ...heading, choices: [], usage: this.usage(answers) };
  }

  private async *steps(): AsyncGenerator<Answer[]> {
    const { requests, decoding, choices } = this.work;
    if (!decoding) {
      yield choices.map(() => ({ text: "", tokens: [], finish: "length" }));
      return;
    }
    for await (const answers of generate(this.ensemble, requests, decoding)) {
      this.signal.throwIfAborted();
      yield choices.map(({ request, answer }) => answers[request][answer]);
    }
  }

  private choice(index: number, { finish }: Answer, content: object): object {
    const { model } = this.work.choices[index];
    return { index, model, ...content, logprobs: null, finish_reason: finish ?? null };
  }

  private usage(answers: Answer[]): object {
    const prompt_tokens = this.work.promptTokens;
    const completion_tokens = sum(answers.map(({ tokens }) => tokens.length));
    return { prompt_tokens, completion_tokens, total_tokens: prompt_tokens + completion_tokens };
  }
}
