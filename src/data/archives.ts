/** What stands for a folder among the given files: a zip, or loose pictures and sounds. */

import { ChoraleError } from "../errors.ts";
import type { FolderFile } from "../formats/folder.ts";
import { kindOfName } from "../media/file-types.ts";
import { gatherFolder } from "./gather/folder.ts";
import { spareFiles } from "./gather/media-folder.ts";
import { someOf } from "./gather/pick-files.ts";
import { pathWithin } from "./media/references.ts";
import type { ByteFile, DataFile, DataFolder } from "./read/source.ts";

const ZIP_MARK = "80,75,3,4";
const OFFICE_PART = /^(xl\/workbook|word\/document\d*)\.xml$/;
const OTHER_OFFICE_PART = /^(ppt\/presentation|content)\.xml$/;

export async function* withArchivesOpened(
  files: readonly DataFile[],
  note: (message: string) => void,
): AsyncGenerator<DataFile> {
  for (const file of files) {
    if (!("read" in file) || !(await isZip(file))) {
      yield file;
      continue;
    }
    const entries = await (await import("./read/zip.ts")).listZip(file);
    if (entries.some(({ name }) => OFFICE_PART.test(name))) {
      yield file;
      continue;
    }
    if (entries.some(({ name }) => OTHER_OFFICE_PART.test(name))) {
      throw new ChoraleError(
        `${file.name} is a presentation or an OpenDocument file. Save it as PDF, docx or xlsx.`,
      );
    }
    // A folder that was zipped whole loses its own name.
    const own = entries.filter(({ name }) => !name.startsWith("__MACOSX/") && !isOutside(name));
    const outside = entries.filter(({ name }) => isOutside(name)).map(({ name }) => name);
    if (outside.length > 0)
      note(`Not read from ${file.name}, since their paths lead out of it: ${someOf(outside, 5)}.`);
    const [top] = /^[^/]+\//.exec(own[0]?.name ?? "") ?? [""];
    const start = own.every(({ name }) => name.startsWith(top)) ? top : "";
    const byPath = new Map(own.map((entry) => [entry.name.slice(start.length), entry]));
    const folder: DataFolder = {
      name: file.name,
      paths: [...byPath.keys()],
      open: async (path) => ({
        ...(byPath.get(path) as ByteFile),
        name: `${file.name}/${start}${path}`,
      }),
    };
    if (file.isMediaArchive) {
      if (folder.paths.some(kindOfName)) yield spareFiles(folder);
      else note(`${file.name} was not read, since it has no pictures or sounds.`);
      continue;
    }
    const { files: picked, notes } = await gatherFolder(folder);
    notes.forEach(note);
    for (const each of picked) yield { ...each, split: file.split ?? each.split };
  }
}

function isOutside(path: string): boolean {
  return pathWithin("", path) === undefined;
}

/** Pictures or sounds that are given one by one make a folder with the files beside them. */
export async function withLooseMediaGathered(
  files: readonly DataFile[],
  note: (message: string) => void,
): Promise<readonly DataFile[]> {
  const isLoose = (file: DataFile): file is ByteFile =>
    !("rows" in file) && (file.home?.folder.isAround ?? !file.home);
  const loose = new Map(files.filter(isLoose).map((file) => [file.name, file]));
  const paths = [...loose.keys()];
  if (!paths.some(kindOfName)) return files;
  const name = paths.length > 1 ? "the given files" : paths[0];
  const open = async (path: string): Promise<ByteFile> => ({ ...loose.get(path) }) as ByteFile;
  const gathered = await gatherFolder({ name, paths, open });
  gathered.notes.forEach(note);
  return [...files.filter((file) => !isLoose(file)), ...gathered.files];
}

async function isZip(file: FolderFile): Promise<boolean> {
  const head = await file.read(0, Math.min(file.size, 1024));
  return head.subarray(0, 4).join() === ZIP_MARK;
}
