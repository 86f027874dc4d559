/** How a folder of pictures or sounds keeps its captions: in tables, in a text beside each, or in its folders' names. */

import { ChoraleError } from "../../errors.ts";
import { MediaError } from "../../media/errors.ts";
import { kindOfName } from "../../media/file-types.ts";
import { SPLITS, type Split, splitNamed } from "../file-splits.ts";
import { groupBy } from "../group-by.ts";
import { folderOf, lastPartOf, withoutExtension } from "../media/references.ts";
import { decodeText } from "../read/decode.ts";
import { UnknownEncodingError } from "../read/encoding.ts";
import type {
  ByteFile,
  DataFile,
  DataFolder,
  Listing,
  MediaFolder,
  Reading,
  SourceRow,
} from "../read/source.ts";
import { headOf, streamOf } from "../read/streams.ts";
import { byName, isArchive, isDocument, isTable, someOf, visibleFiles } from "./pick-files.ts";

const METADATA = /(^|\/)metadata\.(jsonl|csv|parquet)$/i;
const CAPTION_LIST = /(caption|(?<!lemma)\.token\.)[^/]*$/i;
const BESIDE = /\.(txt|caption)$/i;
/** A manual keeps its pictures in such folders, so their names are no classes. */
const NO_CLASS =
  /^(_?(images?|imgs?|pics?|pictures?|photos?|audios?|sounds?|clips?|wavs?|data|files|media|assets|static|figs?|figures?|screenshots?)|.*_files)$/i;
const CAPTION_FOLDER = /(^|\/)(captions?|texts?|txt|descriptions?|transcripts?)\/[^/]+$/i;
/** Class folders often come with such a file, which has no examples. */
const ABOUT_CLASSES = /(class|label|categor|info|config|stat)[^/]*\.json$/i;
const HEAD_BYTES = 2 ** 16;
const MOST_CAPTION_BYTES = 2 ** 16;
/** A longer text with a picture of its name is more likely an illustrated document. */
const USUAL_CAPTION_BYTES = 2 ** 12;
const FILES_LOOKED_AT = 8;

export class NoCaptionsError extends ChoraleError {}

const mediaFolders = new WeakMap<DataFolder, MediaFolder>();

export function mediaFolderOf(folder: DataFolder): MediaFolder {
  let own = mediaFolders.get(folder);
  if (!own) {
    const all = new Set(folder.paths);
    const paths = visibleFiles(folder.paths).filter(kindOfName).sort(byName);
    own = {
      name: folder.name,
      list: async () => paths,
      open: folder.openWithin ?? (async (path) => (all.has(path) ? folder.open(path) : undefined)),
    };
    mediaFolders.set(folder, own);
  }
  return own;
}

export interface Captions {
  tables: string[];
  /** What stands for a table where there is none, or else the zips that hold the tables' files. */
  listings: DataFile[];
  notes: string[];
}

/** Nothing, unless the names of `paths`, or a look into them, show where their captions are. */
export async function findCaptions(
  folder: DataFolder,
  paths: readonly string[],
): Promise<Captions | undefined> {
  const visible = visibleFiles(paths);
  const media = visible.filter(kindOfName).sort(byName);
  if (media.length === 0) return zippedBeside(folder, visible);
  const others = visible.filter((path) => !kindOfName(path)).sort(byName);
  const found = (used: readonly string[], rest: Omit<Captions, "notes">): Captions => ({
    ...rest,
    notes: unreadNotes(folder, others, used),
  });

  const filesOf = namesakesAmong(media);
  const alone = others.filter((path) => filesOf(path).length === 0);
  const lists = alone.filter((path) => isTable(path) || /\.txt$/i.test(path));
  for (const pattern of [METADATA, CAPTION_LIST]) {
    const tables = lists.filter((path) => pattern.test(path));
    if (await nameAny(folder, tables, media)) return found(tables, { tables, listings: [] });
  }

  const tables = alone.filter(isTable);
  const documents = others.filter((path) => isDocument(path) || BESIDE.test(path));
  const paired = documents.filter((path) => BESIDE.test(path) && filesOf(path).length > 0);
  const areMost = 2 * paired.length + (paired.length > 1 ? 1 : 0) > documents.length;
  if (areMost && paired.length > tables.length && (await areShort(folder, paired))) {
    if (await nameAny(folder, tables, media)) return undefined;
    const texts = documents.filter((path) => BESIDE.test(path));
    const listings = bySplit(folder, texts, (own) => ({
      rows: (reading) => captionsBeside(mediaFolderOf(folder), own, filesOf, reading),
    }));
    return found(texts, { tables: [], listings });
  }
  const hasRows = others.some((path) => isTable(path) && !ABOUT_CLASSES.test(path));
  if (hasRows || (await nameAny(folder, lists, media))) return undefined;

  const classOf = classesOf(media);
  const classes = new Set(media.map(classOf).filter(Boolean));
  const hasOnlyNotes = documents.every((path) => /\.txt$/i.test(path));
  const texts = [...documents, ...others.filter(isTable)];
  const isSorted = classes.size > 1 && hasOnlyNotes && media.length > 4 * texts.length;
  if (!isSorted && (texts.length > 0 || others.some(isArchive))) return undefined;
  const listings = bySplit(folder, media, (own) => ({
    isSpare: true,
    rows: (reading) => captionsByFolder(folder.name, own, classOf, classes.size, reading),
  }));
  return found([], { tables: [], listings });
}

/** The files that a text describes: those of its name beside it, or beside its folder of captions. */
function namesakesAmong(media: readonly string[]): (text: string) => string[] {
  const cousinKey = (path: string): string =>
    `${folderOf(folderOf(path))}/${withoutExtension(lastPartOf(path))}`;
  const [stems, cousins] = [withoutExtension, cousinKey].map((keyOf) => groupBy(media, keyOf));
  return (text) => {
    const stem = withoutExtension(text);
    // The text of a.png may also be a.png.txt.
    if (stems.get(withoutExtension(stem))?.includes(stem)) return [stem];
    const apart = CAPTION_FOLDER.test(text) ? cousins.get(cousinKey(text)) : undefined;
    return stems.get(stem) ?? (apart?.length === 1 ? apart : []);
  };
}

/** The Hub limits how many files a folder may have, so pictures often come as zips beside their table. */
async function zippedBeside(folder: DataFolder, visible: string[]): Promise<Captions | undefined> {
  const zips = visible.filter(isArchive);
  const lists = visible.filter((path) => isTable(path) || CAPTION_LIST.test(path));
  const tables = lists.filter((path) => !isArchive(path));
  if (zips.length === 0 || tables.length === 0) return undefined;
  if (!wordsOf(await startOf(folder, tables[0])).some(kindOfName)) return undefined;
  const archives = await Promise.all(zips.map(folder.open));
  const listings = archives.map((file) => Object.assign(file, { isMediaArchive: true }));
  return { tables, listings, notes: unreadNotes(folder, visible, [...tables, ...zips]) };
}

function unreadNotes(
  folder: DataFolder,
  all: readonly string[],
  used: readonly string[],
): string[] {
  const read = new Set(used);
  const unread = all.filter((path) => !read.has(path));
  return unread.length > 0 ? [`Not read from ${folder.name}: ${someOf(unread, 5)}.`] : [];
}

/** All of a folder's pictures and sounds, with no captions of their own. */
export function spareFiles(folder: DataFolder): DataFile {
  const home = { folder: mediaFolderOf(folder), path: "" };
  return { name: folder.name, size: 0, home, isSpare: true, rows: () => streamOf() };
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{L}\p{N}_.-]+/gu) ?? [];
}

async function startOf(folder: DataFolder, path: string): Promise<string> {
  const head = await headOf(await folder.open(path), HEAD_BYTES);
  // Without its zeros, UTF-16 reads as ASCII.
  return new TextDecoder().decode(head).replaceAll("\0", "");
}

/** Whether one of these tables mentions one of the files near its start. */
async function nameAny(
  folder: DataFolder,
  tables: readonly string[],
  media: readonly string[],
): Promise<boolean> {
  if (tables.length === 0) return false;
  const names = new Set(media.map((path) => wordsOf(lastPartOf(path)).at(-1)));
  for (const path of tables.slice(0, FILES_LOOKED_AT)) {
    if (METADATA.test(path) && /parquet$/i.test(path)) return true;
    const text = await startOf(folder, path);
    if (wordsOf(text).some((word) => names.has(word))) return true;
    if (/"image_id"/.test(text) && /"caption"/.test(text)) return true;
  }
  return false;
}

async function areShort(folder: DataFolder, paths: readonly string[]): Promise<boolean> {
  const files = await Promise.all(paths.slice(0, FILES_LOOKED_AT).map(folder.open));
  return 2 * files.filter(({ size }) => size <= USUAL_CAPTION_BYTES).length > files.length;
}

/** "train" is also a class among vehicles, so a folder names a split only if all beside it do. */
function splitDepth(paths: readonly string[]): number {
  const folders = [...new Set(paths.map(folderOf))].map((folder) => folder.split("/"));
  const isSplit = (name: string): boolean =>
    /^[a-z]+\d*([_-](set|data|images|audio))?$/i.test(name) && !!splitNamed(name);
  const deepest = folders.reduce((most, { length }) => Math.max(most, length), 0);
  return [...Array(deepest).keys()].findIndex((depth) => {
    const names = folders.map((parts) => parts[depth]).filter(Boolean);
    return names.length > 0 && names.every(isSplit);
  });
}

function bySplit(
  folder: DataFolder,
  paths: readonly string[],
  make: (own: string[]) => Pick<Listing, "rows" | "isSpare">,
): DataFile[] {
  const depth = splitDepth(paths);
  const splitOf = (path: string): Split =>
    splitNamed(folderOf(path).split("/")[depth] ?? "") ?? "train";
  const groups = groupBy(paths, splitOf);
  return SPLITS.flatMap((split) => {
    const own = groups.get(split);
    if (!own) return [];
    const name = depth < 0 ? folder.name : `${folder.name} (${split})`;
    const home = { folder: mediaFolderOf(folder), path: "" };
    return { name, size: own.length, home, ...(depth >= 0 && { split }), ...make(own) };
  });
}

/** Each line of a text is a caption of the file that has its name. */
async function* captionsBeside(
  folder: MediaFolder,
  texts: readonly string[],
  filesOf: (text: string) => string[],
  reading: Reading,
): AsyncGenerator<SourceRow> {
  for (const file of texts) {
    const described = filesOf(file);
    const lines =
      described.length > 0
        ? await linesOf(() => folder.open(file), { ...reading, name: file })
        : "there is no picture or sound with its name; add that file, or remove this one";
    if (typeof lines === "string") {
      yield { file, line: 1, problem: lines };
      continue;
    }
    const filled = [...lines.entries()].filter(([, text]) => text);
    if (filled.length > 1)
      reading.note(`${folder.name}: each line of a .txt file is taken as a caption of its own.`);
    for (const file_name of described) {
      for (const [at, caption] of filled.length > 0 ? filled : [[0, ""] as const])
        yield { file, line: at + 1, fields: { file_name, caption } };
    }
  }
}

/** Or why there are none. */
async function linesOf(
  open: () => Promise<ByteFile | undefined>,
  reading: Reading,
): Promise<string[] | string> {
  try {
    const file = await open();
    if (!file) return "it cannot be opened; replace it";
    const bytes = await headOf(file, MOST_CAPTION_BYTES + 1);
    if (bytes.length > MOST_CAPTION_BYTES)
      return "it has over 64 kB, which is no caption; shorten it";
    let text = "";
    for await (const piece of decodeText(streamOf(bytes), reading)) text += piece;
    return text.split(/[\r\n]/).map((line) => line.trim());
  } catch (error) {
    if (error instanceof MediaError) return error.reason;
    if (error instanceof UnknownEncodingError)
      return "its encoding is not known; save it as UTF-8, or name the encoding";
    throw error;
  }
}

/** A file's class is the innermost of its folders that is neither a split nor just "images". */
function classesOf(media: readonly string[]): (path: string) => string | undefined {
  const depth = splitDepth(media);
  return (path) =>
    folderOf(path)
      .split("/")
      .findLast((name, at) => name && at !== depth && !NO_CLASS.test(name));
}

/** "012.Dog_bark" and "n02085620-Dog_bark" are both "Dog bark". */
function readable(name: string): string {
  const words = name.replace(/^(n\d{8}[-_]|\d+(\.|\s+-\s+|\.\s+))(?=\p{L})/u, "");
  return words.replace(/[_\s]+|(?<=\p{L})-(?=\p{L}{2})(?<!\b\p{L}-)/gu, " ").trim() || name;
}

async function* captionsByFolder(
  folder: string,
  paths: readonly string[],
  classOf: (path: string) => string | undefined,
  classCount: number,
  { note }: Reading,
): AsyncGenerator<SourceRow> {
  if (classCount < 2) {
    throw new NoCaptionsError(
      `${folder} has pictures or sounds, but no captions. Add a metadata.csv with the columns ` +
        "file_name and caption, put a .txt beside each file, or sort the files into a folder for each class.",
    );
  }
  note(`${folder}: each file's caption is the name of its folder.`);
  for (const file of paths) {
    const name = classOf(file);
    if (name) yield { file, line: 1, fields: { file_name: file, caption: readable(name) } };
  }
}
