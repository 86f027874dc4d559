/** Finds the file that a row's path means, among the pictures and sounds of one folder. */

import { MediaError } from "../../media/errors.ts";
import { splitNamed } from "../file-splits.ts";
import { groupBy } from "../group-by.ts";
import type { ByteFile, MediaFolder } from "../read/source.ts";
import { plainName } from "../shapes/template.ts";
import {
  folderOf,
  isMediaPath,
  lastPartOf,
  OUTSIDE_FAULT,
  pathWithin,
  withoutExtension,
  withoutNumber,
} from "./references.ts";

export interface Located {
  path: string;
  file: ByteFile;
}

/** Windows and macOS tell neither letter case nor the two forms of an accent apart. */
const folded = (path: string): string => path.normalize().toLowerCase();

export class Locator {
  /** The paths that some row has named. */
  readonly named = new Set<string>();
  private listing?: Promise<{ paths: readonly string[]; byStem: Map<string, string[]> }>;
  private readonly scopes = new Map<string, (path: string) => boolean>();

  constructor(readonly folder: MediaFolder) {}

  async paths(): Promise<readonly string[]> {
    return (await this.list()).paths;
  }

  /**
   * The path starts at the folder of `table`, the file that has the row, or else at the top. Failing
   * both, it may be the end of one file's path. Throws a `MediaError` if it may not be followed.
   */
  async find(given: string, table: string): Promise<Located | undefined> {
    const wanted = withoutNumber(given);
    const near = pathWithin(folderOf(table), wanted);
    if (near === undefined) throw new MediaError(OUTSIDE_FAULT);
    const fromTop = pathWithin("", wanted);
    for (const path of new Set([near, fromTop ?? near])) {
      const file = path ? await this.open(path) : undefined;
      if (file) return { path, file };
    }
    const path = await this.search(fromTop ?? near, table);
    const file = path && (await this.open(path));
    return file ? { path, file } : undefined;
  }

  private open(path: string): Promise<ByteFile | undefined> {
    return this.folder.open(path).catch((error) => {
      // Its row will be listed, so it is not a file without a caption as well.
      this.named.add(path);
      throw error;
    });
  }

  private async search(wanted: string, table: string): Promise<string | undefined> {
    const { paths, byStem } = await this.list();
    const hasExtension = isMediaPath(wanted);
    const end = `/${folded(wanted)}`;
    const stem = lastPartOf(hasExtension ? withoutExtension(end) : end);
    const isInScope = this.scopeOf(table, paths);
    let found = (byStem.get(stem) ?? []).filter((path) => {
      const own = `/${folded(hasExtension ? path : withoutExtension(path))}`;
      // A folder that was given beside the table has lost its own name.
      return isInScope(path) && (own.endsWith(end) || (!table && end.endsWith(own)));
    });
    if (found.length > 1) {
      // Clotho has development/a.wav and evaluation/a.wav, and a table that is named for each.
      const words = plainName(table).split("_");
      const akin = found.filter((path) => words.includes(plainName(lastPartOf(folderOf(path)))));
      if (akin.length === 1) found = akin;
    }
    if (found.length < 2) return found[0];
    throw new MediaError(`it could be ${found[0]} or ${found[1]}; give its whole path`);
  }

  /** A file that is missing from one split must not be made up for by its namesake in another. */
  private scopeOf(table: string, paths: readonly string[]): (path: string) => boolean {
    let scope = this.scopes.get(table);
    if (!scope) {
      const home = `${folderOf(table)}/`;
      const split = splitNamed(table);
      const splitOf = (path: string): string | undefined => splitNamed(folderOf(path));
      if (paths.some((path) => path.startsWith(home))) scope = (path) => path.startsWith(home);
      else if (split && paths.some((path) => splitOf(path) === split))
        scope = (path) => (splitOf(path) ?? split) === split;
      else scope = () => true;
      this.scopes.set(table, scope);
    }
    return scope;
  }

  private list(): NonNullable<Locator["listing"]> {
    this.listing ??= this.folder.list().then((paths) => ({
      paths,
      byStem: groupBy(paths, (path) => withoutExtension(lastPartOf(folded(path)))),
    }));
    return this.listing;
  }
}
