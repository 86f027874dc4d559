/**
 * Writes the licences of all that a build bundles. Vite's `build.license` would miss workers, the
 * service worker and assets such as fonts, and lets a package with no licence pass.
 */
import { resolve } from "node:path";
import type { Plugin } from "vite";
import { noticeOf, packageFolder } from "./packages.ts";

export const NOTICES_FILE = "third-party-notices.txt";
const RULE = "=".repeat(80);

export interface NoticePlugins {
  /** For each build whose output joins the main one's, such as a worker's. */
  collect(): Plugin;
  /** For the main build. */
  write(): Plugin;
}

export function thirdPartyNotices(): NoticePlugins {
  const folders = new Set<string>();

  function plugin(writes: boolean): Plugin {
    let root = "";
    return {
      name: "third-party-notices",
      apply: "build",
      configResolved(config) {
        root = config.root;
      },
      generateBundle(_, bundle) {
        for (const file of Object.values(bundle)) {
          for (const id of file.type === "chunk" ? file.moduleIds : file.originalFileNames) {
            const folder = packageFolder(id);
            if (folder) folders.add(resolve(root, folder));
          }
        }
        if (writes) this.emitFile({ type: "asset", fileName: NOTICES_FILE, source: text(folders) });
      },
    };
  }
  return { collect: () => plugin(false), write: () => plugin(true) };
}

function text(folders: ReadonlySet<string>): string {
  const texts = new Map([...folders].map(noticeOf).map(({ title, text }) => [title, text]));
  const titles = [...texts.keys()].sort();
  return [
    // The mark tells a browser the encoding, which a static host may not.
    "\ufeffThis build of Chorale contains the following packages. Their licences are below.",
    titles.join("\n"),
    ...titles.map((title) => `${RULE}\n${title}\n${RULE}\n\n${texts.get(title)}`),
  ]
    .join("\n\n")
    .concat("\n");
}
