/** The code in the manual for users, read from the pages themselves. */
import { readdirSync, readFileSync } from "node:fs";

export interface Block {
  page: string;
  line: number;
  language: string;
  code: string;
}

export interface Step {
  command: string;
  /** The lines that a `console` block shows under the command. */
  shown: string[];
}

function pagesIn(folder: string): string[] {
  const names = readdirSync(folder).filter((name) => name.endsWith(".md"));
  return names.sort().map((name) => `${folder}/${name}`);
}

export const EXAMPLES = pagesIn("docs/examples");
export const GUIDES = ["README.md", ...pagesIn("docs/guide"), "docs/reference/command-line.md"];

export function blocksOf(page: string, ...languages: string[]): Block[] {
  const text = readFileSync(page, "utf8");
  const blocks = [...text.matchAll(/^( *)```(\w*)\n(.*?)^\1```$/gms)].map(
    ({ 1: indent, 2: language, 3: code, index }) => ({
      page,
      line: text.slice(0, index).split("\n").length,
      language,
      code: code.replace(new RegExp(`^${indent}`, "gm"), ""),
    }),
  );
  return blocks.filter(({ language }) => languages.length === 0 || languages.includes(language));
}

/** Of an `sh` or a `console` block. */
export function stepsOf({ language, code }: Block): Step[] {
  const steps: Step[] = [];
  for (const line of code.replaceAll("\\\n", "").split("\n").filter(Boolean)) {
    if (language === "console" && !line.startsWith("$ ")) steps.at(-1)?.shown.push(line);
    else if (!line.startsWith("#")) steps.push({ command: line.replace(/^\$ /, ""), shown: [] });
  }
  return steps;
}
