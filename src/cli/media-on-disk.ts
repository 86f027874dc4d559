/** The pictures and sounds of a dataset on disk. No link may lead out of its folder. */
import { access, constants, readdir, realpath } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from "node:path";
import { byName, visibleFiles } from "../data/gather/pick-files.ts";
import type { MediaFolder } from "../data/read/source.ts";
import { MediaError } from "../media/errors.ts";
import { kindOfName } from "../media/file-types.ts";
import { diskFile } from "./disk.ts";

/** A lone table may lie in a home folder, which must not be searched to its last corner. */
const SEARCHED_DEPTH = 2;
const LINK_FAULT =
  "it is a link that leads out of the dataset's folder; copy the file into the folder";

export function openerWithin(folder: string): MediaFolder["open"] {
  let top: Promise<string> | undefined;
  return async (path) => {
    top ??= realpath(folder);
    // Rows hold any text, so a name that the disk refuses is just not there.
    const real = await realpath(join(folder, path)).catch(() => undefined);
    if (real === undefined) return undefined;
    const within = relative(await top, real);
    if (within.split(sep)[0] === ".." || isAbsolute(within)) throw new MediaError(LINK_FAULT);
    await access(real, constants.R_OK).catch(() => {
      throw new MediaError("it may not be read; change its permissions");
    });
    return diskFile(real, path);
  };
}

/** Gives the folder in which a file lies, and the same one for its neighbours. */
export function foldersAround(): (file: string) => MediaFolder {
  const known = new Map<string, MediaFolder>();
  return (file) => {
    const path = dirname(resolve(file));
    const folder = known.get(path) ?? unlistedFolder(path);
    known.set(path, folder);
    return folder;
  };
}

/** It is listed only if some row names a picture or a sound. */
function unlistedFolder(folder: string): MediaFolder {
  async function below(prefix: string, depth: number): Promise<string[]> {
    const entries = await readdir(join(folder, prefix), { withFileTypes: true }).catch(() => []);
    const found: string[][] = [];
    for (const entry of entries) {
      const path = prefix + entry.name + (entry.isDirectory() ? "/" : "");
      if (visibleFiles([path]).length === 0) continue;
      if (entry.isDirectory() && depth > 0) found.push(await below(path, depth - 1));
      else if (kindOfName(path)) found.push([path]);
    }
    return found.flat();
  }
  return {
    name: basename(folder),
    isAround: true,
    list: async () => (await below("", SEARCHED_DEPTH)).sort(byName),
    open: openerWithin(folder),
  };
}
