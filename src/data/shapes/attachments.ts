/** Puts a row's pictures and sounds at their places in its messages. */
import { MediaFile, type MediaKind } from "../../media/media-file.ts";
import { type ChatMessage, RowError } from "../example.ts";
import { mediaIn } from "../media/cell.ts";
import { MISSING_FAULT, referenceIn, URL_FAULT } from "../media/references.ts";
import { isBlank } from "./values.ts";

/** The place of a file in a message's text. With no `source`, the row's next file goes there. */
export interface Slot {
  at: number;
  kind?: MediaKind;
  source?: unknown;
}

/** A symbol, so that no key of a user's message can be taken for it. */
export const SLOTS = Symbol("slots");
export type Slotted<T> = T & { [SLOTS]?: Slot[] };

export type ReadMedia = (id: string) => Promise<Uint8Array>;

const FILE_REMEDY = "Then add the data again";
const MOST_NAME_CHARACTERS = 200;
/** LLaVA's convention sets the marker apart with a line end, which chat templates add themselves. */
const MARKERS = /<(image|audio)>\n?|\n<(image|audio)>$/g;

/** The files of a cell, which may be a list of them. */
export function filesIn(cell: unknown, read: ReadMedia): MediaFile[] {
  return [cell]
    .flat()
    .filter((item) => !isBlank(item))
    .map((item) => fileOf(item, read));
}

function fileOf(source: unknown, read: ReadMedia): MediaFile {
  const reference = referenceIn(source);
  const media = reference && "cell" in reference ? mediaIn(reference.cell) : undefined;
  if (media && "fault" in media) throw unusable(media.name, media.fault);
  if (media) return new MediaFile(media, () => read(media.id));
  if (reference && "url" in reference) throw unusable(reference.url, URL_FAULT);
  if (reference && "path" in reference) throw unusable(reference.path, MISSING_FAULT);
  throw new RowError("it has no path or bytes where a picture or a sound belongs");
}

function unusable(name: string, fault: string): RowError {
  const shown = JSON.stringify(name.slice(0, MOST_NAME_CHARACTERS));
  return new RowError(`${shown} cannot be used: ${fault}`, "broken", FILE_REMEDY);
}

export function hasSlots(turns: readonly Slotted<ChatMessage>[]): boolean {
  return turns.some((turn) => turn[SLOTS]);
}

/**
 * `files` are those of the row's columns. They fill the parts that name no file, or else the
 * markers of the `marked` kinds, or else they open the first user turn.
 */
export function attach(
  given: readonly Slotted<ChatMessage>[],
  files: readonly MediaFile[],
  marked: readonly MediaKind[],
  read: ReadMedia,
): ChatMessage[] {
  const turns = hasSlots(given) ? given : given.map((turn) => withMarkersAsSlots(turn, marked));
  const left = [...files];
  function fill({ kind, source }: Slot): MediaFile {
    const own = source === undefined ? undefined : fileOf(source, read);
    const next = left.findIndex(({ id, facts }) => (own ? id === own.id : facts.kind === kind));
    const [listed] = next >= 0 ? left.splice(next, 1) : [];
    const file = own ?? listed;
    if (file) return file;
    throw new RowError(
      `its messages have more places for ${kind === "audio" ? "sounds" : "pictures"} than it has files`,
      "broken",
      `List the files in a column "${kind}s", or give each part a "path"`,
    );
  }
  const filled = turns.map(({ [SLOTS]: slots, ...turn }): ChatMessage => {
    if (!slots) return turn;
    return { ...turn, media: slots.map((slot) => ({ at: slot.at, file: fill(slot) })) };
  });
  if (left.length === 0) return filled;
  const first = filled.findIndex(({ role }) => role === "user");
  if (first < 0 || hasSlots(turns)) {
    throw new RowError(
      `its messages have no place for ${JSON.stringify(left[0].name)}`,
      "broken",
      "Give a user's message one part or marker for each file",
    );
  }
  return filled.with(first, { ...filled[first], media: left.map((file) => ({ at: 0, file })) });
}

function withMarkersAsSlots(turn: ChatMessage, marked: readonly MediaKind[]): Slotted<ChatMessage> {
  if (turn.role !== "user") return turn;
  const slots: Slot[] = [];
  let removed = 0;
  const content = turn.content.replace(MARKERS, (marker, leading, trailing, at) => {
    const kind = leading ?? trailing;
    if (!marked.includes(kind)) return marker;
    slots.push({ at: at - removed, kind });
    removed += marker.length;
    return "";
  });
  return slots.length > 0 ? { ...turn, content, [SLOTS]: slots } : turn;
}
