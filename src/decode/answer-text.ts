import type { Tokenizer } from "../models/tokenizer.ts";

/** Enough of the prompt that a tokenizer keeps the answer's first space. */
const CONTEXT_TOKENS = 4;

export function textAfter(
  tokenizer: Pick<Tokenizer, "decode">,
  prompt: readonly number[],
  answer: readonly number[],
): string {
  const context = prompt.slice(-CONTEXT_TOKENS);
  const before = tokenizer.decode(context);
  const whole = tokenizer.decode([...context, ...answer]);
  return whole.startsWith(before) ? whole.slice(before.length) : tokenizer.decode(answer);
}

export function beforeStop(text: string, stops: readonly string[]): string {
  const places = stops.map((stop) => text.indexOf(stop)).filter((place) => place >= 0);
  return text.slice(0, Math.min(text.length, ...places));
}

/** Holds back half a character and what may become a stop string, so streamed text only grows. */
export function settledPart(text: string, stops: readonly string[]): string {
  const whole = text.replace(/\ufffd+$/, "");
  const longest = Math.max(0, ...stops.map(({ length }) => length));
  for (let at = Math.max(0, whole.length - longest); at < whole.length; at++) {
    if (stops.some((stop) => stop.startsWith(whole.slice(at)))) return whole.slice(0, at);
  }
  return whole;
}
