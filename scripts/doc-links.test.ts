import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const ROOT = join(import.meta.dirname, "..");

const PAGES = readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" })
  .filter((name) => name.endsWith(".md"))
  .map((name) => join("docs", name));

/** A page without its code blocks, in which a `#` starts no heading. */
function proseOf(page: string): string {
  return readFileSync(join(ROOT, page), "utf8").replace(/^ *```.*?^ *```$/gms, "");
}

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string): string[] {
  return [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .replaceAll(" ", "-"),
  );
}

/** Where a page's relative links and pictures lead, as paths from the root. */
function linksOf(page: string): { path: string; anchor?: string }[] {
  return [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(
    ([, path, anchor]) => ({ path: path ? join(dirname(page), path) : page, anchor }),
  );
}

test.each(["README.md", ...PAGES])("every relative link of %s resolves", (page) => {
  const broken = linksOf(page).filter(
    ({ path, anchor }) =>
      !existsSync(join(ROOT, path)) || (anchor && !anchorsOf(path).includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test("the README links to every page", () => {
  const listed = linksOf("README.md").map(({ path }) => path);
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});
