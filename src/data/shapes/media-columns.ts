/** Which columns hold a row's pictures or sounds, and which hold what is said of them. */
import type { MediaKind } from "../../media/media-file.ts";
import { holdsMedia, kindOf, mediaIn } from "../media/cell.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { holdsMessages } from "./answers.ts";
import { columnNamed, defined, NAMES, numberedColumns } from "./columns.ts";
import { aroundChat, byValues, recogniseAny } from "./dialects/columns.ts";
import { guessMapping, likeliestProse } from "./guess.ts";
import type { Layout } from "./layout-choice.ts";
import { type Mapping, MEDIA_KEYS, shapeOf } from "./mapping.ts";
import { namesIn, placeholder, plainName } from "./template.ts";
import { asText, isBlank } from "./values.ts";

/** The columns in which chats keep their files. */
export const USUAL_COLUMNS = { image: ["image", "images"], audio: ["audio", "audios"] };
const FILE_NAMES = [...Object.values(USUAL_COLUMNS).flat(), "file_name"];
const CAPTIONS = [
  ...["caption", "text", "description", "transcription", "transcript", "sentence"],
  ...["comment", "alt_text"],
];

/** Such a picture comes with a text, but is not what the text is about. */
export function isDecorative(column: string): boolean {
  return /(^|_)(thumb|thumbnail|avatar|icon|logo|banner|cover)s?(_|$)/.test(plainName(column));
}

/** The `image` and `audio` of a mapping, by what the cells hold. */
export function mediaRoles(sample: readonly Fields[]): Mapping {
  const columns = mediaColumns(sample).filter((column) => !isDecorative(column));
  const kindIn = (column: string): MediaKind => {
    const kinds = sample.flatMap((row) => [row[column]].flat().flatMap((x) => mediaIn(x) ?? []));
    const known = kinds.map(kindOf).find(Boolean);
    return known ?? (/audio|sound/i.test(column) ? "audio" : "image");
  };
  const roles = MEDIA_KEYS.map((kind) => {
    const own = columns.filter((column) => kindIn(column) === kind);
    const named = numberedColumns([...FILE_NAMES, ...own.slice(0, 1)], own);
    return [kind, named.map(placeholder).join(" ")];
  });
  return defined(Object.fromEntries(roles));
}

function mediaColumns(sample: readonly Fields[]): string[] {
  const holding = sample.flatMap((row) => Object.keys(row).filter((key) => holdsMedia(row[key])));
  return [...new Set(holding)];
}

/** `roles` says where the files are, and the other columns say the rest. */
export function mediaLayout(sample: readonly Fields[], roles: Mapping): Layout {
  const files = mediaColumns(sample);
  const rest = sample.map((row) =>
    Object.fromEntries(Object.entries(row).filter(([key]) => !files.includes(key))),
  );
  const { mapping, origin } = wordsLayout(rest);
  return { mapping: { ...roles, ...mapping }, origin };
}

function wordsLayout(sample: readonly Fields[]): Layout {
  const filled = sample.flatMap((row) => Object.keys(row).filter((key) => !isBlank(row[key])));
  const columns = [...new Set(filled)];
  const known = recogniseAny(columns);
  const shape = known && shapeOf(known);
  if (known && (shape === "chat" || shape === "answers" || shape === "preference")) {
    // A file needs the chat template, and so does the text that comes with it.
    const [prompt = ""] = namesIn(known.prompt ?? "");
    const plain = known.plain && sample.some((row) => holdsMessages(row[prompt]));
    return { mapping: byValues(defined({ ...known, plain }), sample), origin: "recognised" };
  }
  const guess = guessMapping(sample);
  const asked = columnNamed(NAMES.prompt, columns);
  const hasChoices = asked && guess?.completion && columnNamed(NAMES.choices, columns);
  if (guess && (guess.messages || hasChoices)) return { mapping: guess, origin: "guessed" };

  const around = defined({ ...aroundChat(columns), prompt: asked && placeholder(asked) });
  const names = [...CAPTIONS, ...NAMES.answer, ...NAMES.label];
  // ESC-50 has both a "target", which is a number, and its "category".
  const wordy = columns.filter((column) =>
    sample.some((row) => /\p{L}/u.test(asText(row[column]))),
  );
  const captions = numberedColumns(names, numberedColumns(names, wordy)[0] ? wordy : columns);
  if (captions.length > 0) {
    const completion = captions.map((column) => placeholder(captionPath(column, sample)));
    return { mapping: { ...around, completion }, origin: "recognised" };
  }
  const other = likeliestProse(sample, asked);
  if (other) {
    // With no header, every column is numbered, so only sentences count as more captions.
    const hasSentences = (column: string): boolean =>
      sample.some((row) => /\S\s+\S/.test(asText(row[column])));
    const more = numberedColumns([other], columns).filter(hasSentences);
    const completion = (more.includes(other) ? more : [other]).map(placeholder);
    return { mapping: { ...around, completion }, origin: "guessed" };
  }
  if (!asked) return { mapping: { completion: ["{caption}"] }, origin: "recognised" };
  // In the data of picture generators, "prompt" is what the picture shows.
  if (!/^prompts?$/.test(plainName(asked))) return { mapping: around, origin: "recognised" };
  if (sample.some((row) => holdsMessages(row[asked])))
    return { mapping: { ...around, plain: true }, origin: "recognised" };
  return { mapping: { completion: [placeholder(asked)] }, origin: "guessed" };
}

/** Karpathy's splits keep each caption in an object, beside its tokens. */
function captionPath(column: string, sample: readonly Fields[]): string {
  const [first] = sample.flatMap((row) => row[column] ?? []);
  const key = isRecord(first) && ["raw", "caption"].find((each) => each in first);
  return key ? `${column}.${key}` : column;
}
