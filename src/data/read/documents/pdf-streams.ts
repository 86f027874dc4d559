/**
 * PDF.js unpacks each stream whole, with no limit, and a few kilobytes can hold gigabytes. So the
 * streams are measured before it sees them.
 */
import { ChoraleError } from "../../../errors.ts";
import { FILTERS, type Filter, inflate, MOST_STREAM_BYTES } from "./pdf-filters.ts";

const MOST_BYTES = 2 ** 29;
const LONGEST_DICTIONARY = 2 ** 16;
/** Pictures and attachments may well be large, and have no text that is read. */
const UNREAD = /\/Subtype\s*\/Image\b|\/Type\s*\/EmbeddedFile\b/;
const latin1 = new TextDecoder("latin1");

/** Streams that are never read are blanked in `pdf`, and not measured. */
export function checkStreams(pdf: Uint8Array, name: string): void {
  let total = 0;
  for (const { dictionary, body } of streamsIn(pdf)) {
    if (UNREAD.test(dictionary)) {
      body.fill(0);
      continue;
    }
    if (dictionary.includes("/BrotliDecode")) {
      throw new ChoraleError(
        `${name} is packed with Brotli, so its size cannot be checked. Print it to a new PDF.`,
      );
    }
    let bytes = body;
    for (const filter of filtersOf(dictionary)) {
      bytes = filter(bytes);
      total += bytes.length;
      if (bytes.length <= MOST_STREAM_BYTES && total <= MOST_BYTES) continue;
      throw new ChoraleError(
        `${name} unpacks to over 512 MB, or a part of it to over 64 MB. Split it into parts, or save its text.`,
      );
    }
  }
}

function* streamsIn(pdf: Uint8Array): Generator<{ dictionary: string; body: Uint8Array }> {
  for (let from = 0, at = find(pdf, "stream", 0); at < pdf.length; at = find(pdf, "stream", from)) {
    const before = latin1.decode(pdf.subarray(Math.max(from, at - LONGEST_DICTIONARY), at));
    from = at + "stream".length;
    // The word may also be in a title, or a part of "endstream".
    if (!/>>\s*(%.*\s*)?$/.test(before.slice(-256))) continue;
    const dictionary = (before.split(/\d\s+obj\b/).at(-1) as string).replace(
      /#([\da-f]{2})/gi,
      (_, code) => String.fromCharCode(Number.parseInt(code, 16)),
    );
    while (pdf[from] === 32) from++;
    if (pdf[from] === 13) from++;
    if (pdf[from] === 10) from++;
    // The length may be wrong, or be in another object.
    const stated = from + Number(/\/Length\s+(\d+)/.exec(dictionary)?.[1] ?? 0);
    const isRight = /^\s*endstream/.test(latin1.decode(pdf.subarray(stated, stated + 16)));
    const end = isRight ? stated : find(pdf, "endstream", from);
    yield { dictionary, body: pdf.subarray(from, end) };
    from = end;
  }
}

/** The length of `bytes`, if the word is not there. */
function find(bytes: Uint8Array, word: string, from: number): number {
  const codes = Array.from(word, (letter) => letter.charCodeAt(0));
  for (let at = bytes.indexOf(codes[0], from); at >= 0; at = bytes.indexOf(codes[0], at + 1)) {
    if (codes.every((code, place) => bytes[at + place] === code)) return at;
  }
  return bytes.length;
}

function filtersOf(dictionary: string): Filter[] {
  const given = /\/F(?:ilter)?\b\s*(\[[^\]]*\]|\/\w+|\d)/.exec(
    dictionary.slice(Math.max(0, dictionary.indexOf("/Filter"))),
  )?.[1];
  // A filter that is named in another object is taken for the usual one.
  return (given?.match(/\/\w+|\d+(\s+\d+\s+R)?/g) ?? []).flatMap((each) =>
    each.startsWith("/")
      ? (FILTERS.find(([name]) => name.test(each.slice(1)))?.[1] ?? [])
      : inflate,
  );
}
