/**
 * Tells by a table's first rows whether it is about pictures or sounds. Many text datasets have a
 * column of file names or URLs too, and those are read as text.
 */
import { kindOfName } from "../../media/file-types.ts";
import type { Fields } from "../read/source.ts";
import { columnNamed, columnsOf, NAMES, numberedColumns } from "../shapes/columns.ts";
import { mediaPartsIn } from "../shapes/dialects/media-parts.ts";
import { isDecorative, USUAL_COLUMNS } from "../shapes/media-columns.ts";
import { plainName } from "../shapes/template.ts";
import { isBlank, parsedCell, quoted } from "../shapes/values.ts";
import { isMediaPath, type Reference, referenceIn, startsAsMedia } from "./references.ts";

export interface Table {
  name: string;
  /** Columns that the user has named as files. */
  asked: readonly string[];
  /** It was given together with pictures or sounds. */
  isAmongMedia: boolean;
  /** Whether the path leads to a picture or a sound. */
  has(path: string): Promise<boolean>;
  note(message: string): void;
}

const USUAL = Object.values(USUAL_COLUMNS).flat();
const MEDIA_NAME = /(^|_)(image|img|picture|photo|audio|sound|clip|wav)s?(_|\d|$)/;
const FILE_NAME = /^(file|file_?name|fname|path|file_?path|id|name|url|column1)$/;

/** The columns of files, which are none where chats carry their own. Nothing, for a table of text. */
export async function fileColumns(
  sample: readonly Fields[],
  table: Table,
): Promise<string[] | undefined> {
  const columns = columnsOf(sample);
  const answers = numberedColumns(NAMES.answer, columns);
  const found = columns.filter((column) => table.asked.includes(column));
  const absent: [column: string, example: string][] = [];
  const ids: [column: string, paths: Reference[], cells: number][] = [];
  for (const column of columns) {
    if (found.includes(column) || answers.includes(column) || isDecorative(column)) continue;
    const cells = sample.map((fields) => fields[column]).filter((cell) => !isBlank(cell));
    const references = cells.map((cell) => referenceIn(itemsOf(cell)[0])).filter((each) => !!each);
    const likely = references.filter((each) => isLikelyMedia(each, column));
    if (likely.length > 0 && 2 * likely.length >= cells.length) {
      if (await areThere(likely, 1, table)) found.push(column);
      else absent.push([column, Object.values(likely[0]).join("")]);
    } else if (mayNameFiles(column) && cells.length > 0) {
      ids.push([column, references.filter((each) => "path" in each), cells.length]);
    }
  }
  // An id may be a file's name without its extension.
  for (const [column, paths, count] of table.isAmongMedia ? ids : []) {
    if (found.length === 0 && (await areThere(paths, count / 2, table))) found.push(column);
  }
  if (found.length > 0 || sample.some(hasFileInChat)) return found;
  if (absent.length === 0) return undefined;
  const [column, example] = absent.find(([name]) => USUAL.includes(name)) ?? absent[0];
  if (needsItsFiles(sample, columns, table.name)) return [column];
  if (MEDIA_NAME.test(plainName(column))) {
    table.note(
      `${table.name} was read as text: the files that ${quoted(column)} names, such as ${quoted(example)}, ` +
        "are not in its folder, and URLs are never fetched. To train on them, put them in the folder.",
    );
  }
  return undefined;
}

/** A cell may be a list of files, which a table spells as JSON or as Python prints it. */
function itemsOf(cell: unknown): unknown[] {
  return [parsedCell(cell)].flat();
}

function mayNameFiles(column: string): boolean {
  return [MEDIA_NAME, FILE_NAME].some((pattern) => pattern.test(plainName(column)));
}

function isLikelyMedia(reference: Reference, column: string): boolean {
  if ("path" in reference) return isMediaPath(reference.path);
  if ("url" in reference)
    return !!kindOfName(reference.url.replace(/[?#].*/s, "")) || mayNameFiles(column);
  // An object with a key "data" is as likely to hold anything else.
  return "cell" in reference || startsAsMedia(reference.base64);
}

async function areThere(references: Reference[], least: number, table: Table): Promise<boolean> {
  let count = 0;
  for (const reference of references) {
    const isThere = "path" in reference ? await table.has(reference.path) : !("url" in reference);
    if (isThere && ++count >= least) return true;
  }
  return false;
}

/** Without its files, such a table would teach nothing that was meant. */
function needsItsFiles(sample: readonly Fields[], columns: string[], name: string): boolean {
  if (/(^|\/)metadata\.\w+$/.test(name) && columns.includes("file_name")) return true;
  const hasOtherInput = columnNamed([...NAMES.prompt, ...NAMES.likelyPrompt], columns);
  if (numberedColumns(["caption"], columns).length > 0 && !hasOtherInput) return true;
  return sample.some(
    (fields) =>
      USUAL.some((column) => !isBlank(fields[column])) &&
      /<(image|audio)>|"type":"(image|audio)"/.test(JSON.stringify(fields)),
  );
}

/** A cell as it is, or parsed if it is text that may be a chat with media parts. */
export function withChatParsed(cell: unknown): unknown {
  const mayBe = typeof cell === "string" && /^\s*\[/.test(cell) && /image|audio|inline/.test(cell);
  return mayBe ? parsedCell(cell) : cell;
}

function hasFileInChat(fields: Fields): boolean {
  return Object.values(fields).some((cell) =>
    mediaPartsIn(withChatParsed(cell)).some(({ part, key }) => {
      const reference = key === undefined ? undefined : referenceIn(part[key]);
      return !!reference && !("url" in reference) && !("cell" in reference);
    }),
  );
}

/** The columns in which chats usually keep their files, where this row has a path in one. */
export function usualColumnsWithPaths(fields: Fields): string[] {
  return USUAL.filter((column) => {
    const reference = fields[column] != null && referenceIn(itemsOf(fields[column])[0]);
    if (!reference || "url" in reference || "cell" in reference) return false;
    return isLikelyMedia(reference, column);
  });
}

/** Whether a row points at a file that the import did not look for. It is asked of every row. */
export function hasUnreadFile(fields: Fields, isBroken: boolean): boolean {
  const isNamed = (fields.image ?? fields.images ?? fields.audio ?? fields.audios) != null;
  return (
    (isNamed && usualColumnsWithPaths(fields).length > 0) || (isBroken && hasFileInChat(fields))
  );
}
