/** Works out how a file's text is encoded, and asks where the bytes do not tell. */
import { ChoraleError } from "../../errors.ts";
import type { Reading } from "./source.ts";

export const ENCODINGS: Readonly<Record<string, string>> = {
  "windows-1252": "Western European",
  "windows-1250": "Central European",
  "windows-1251": "Cyrillic",
  "windows-1253": "Greek",
  "windows-1254": "Turkish",
  "windows-1255": "Hebrew",
  "windows-1256": "Arabic",
  "windows-1257": "Baltic",
  "windows-874": "Thai",
  gbk: "Simplified Chinese",
  big5: "Traditional Chinese",
  shift_jis: "Japanese",
  "euc-kr": "Korean",
  macintosh: "Mac Roman",
  "utf-8": "Unicode",
};

/** The names that Windows and Python give to code pages, where the web's differ. */
const ALIASES = new Map([
  ["cp874", "windows-874"],
  ["cp932", "shift_jis"],
  ["cp936", "gbk"],
  ["cp949", "euc-kr"],
  ["cp950", "big5"],
]);

export class UnknownEncodingError extends ChoraleError {
  override name = "UnknownEncodingError";
}

export function encodingNamed(label: string): string {
  try {
    return new TextDecoder(ALIASES.get(label.toLowerCase()) ?? label).encoding;
  } catch {
    throw new ChoraleError(
      `"${label}" is not an encoding. Use one of ${Object.keys(ENCODINGS).join(", ")}.`,
    );
  }
}

/** By the byte-order mark or, for UTF-16 without one, by where the zero bytes lie. */
export function markedEncoding(head: Uint8Array): string | undefined {
  const [first, second, third] = head;
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  const [even, odd] = [0, 1].map(
    (parity) => head.filter((byte, index) => byte === 0 && index % 2 === parity).length,
  );
  if (Math.max(even, odd) < Math.max(2, head.length / 8, 8 * Math.min(even, odd))) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** `sample` starts at the first byte that is not ASCII. */
export function detectEncoding(sample: Uint8Array, { name, note }: Reading): string {
  const unicode = decodeStart(sample, "utf-8");
  const invalid = unicode.split("\ufffd").length - 1;
  const literal = decodeStart(sample, "windows-1252").split("ï¿½").length - 1;
  const valid = (unicode.match(/[^\p{ASCII}\ufffd]/gu)?.length ?? 0) + literal;
  if (valid > 0 && valid >= invalid - literal) return "utf-8";

  const western = decodeStart(sample, "windows-1252");
  if (looksWestern(western)) {
    const letters = [...new Set(western.match(/\P{ASCII}/gu))].slice(0, 8).join(" ");
    note(
      `${name} is not UTF-8 and was read as Windows-1252, which gives ${letters}. ` +
        "If those look wrong, choose its encoding.",
    );
    return "windows-1252";
  }
  const readings = ["windows-1250", "windows-1251", "gbk", "shift_jis", "euc-kr"].flatMap(
    (each) => {
      const text = decodeStart(sample, each);
      const word = /^[^\s",;]{1,8}/u.exec(text)?.[0];
      return text.includes("\ufffd") || !word || /\p{Cc}/u.test(word)
        ? []
        : [`${each} gives "${word}"`];
    },
  );
  throw new UnknownEncodingError(
    `${name} is not UTF-8, and its bytes do not tell which encoding it has` +
      `${readings.length > 0 ? ` (${readings.join(", ")})` : ""}. ` +
      "Choose its encoding, or save it as UTF-8.",
  );
}

/** Streaming forgives a last character that was cut, and keeps Node 20 from taking 1252 for Latin-1. */
function decodeStart(bytes: Uint8Array, encoding: string): string {
  return new TextDecoder(encoding).decode(bytes, { stream: true });
}

const PUNCTUATION = "[“”„‘’«»…–—•€£°©®™¡¿\u00a0]";
const WESTERN_RUN = new RegExp(
  `^${PUNCTUATION}*([à-öø-ÿßœ]{1,2}|[À-ÖØ-ÞŒ][à-öø-ÿß]?|Ç[ÃÕ]|ÄÄ)?${PUNCTUATION}*$`,
);

/** Western text has its accents one or two at a time, and no symbols inside words. */
function looksWestern(text: string): boolean {
  const runs = [...text.matchAll(/\P{ASCII}+/gu)];
  const odd = runs.filter(({ 0: run, index }) => {
    const inWord = /[a-z]/i.test(text[index + run.length] ?? "");
    const loneSymbol = run.length === 1 && !/\p{Cc}/u.test(run) && (!inWord || /[µ´×šŠ]/.test(run));
    return !loneSymbol && !WESTERN_RUN.test(run);
  });
  return odd.length <= 0.05 * runs.length;
}
