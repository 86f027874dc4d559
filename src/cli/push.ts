import { readdir, stat } from "node:fs/promises";
import { join, sep } from "node:path";
import { pathToFileURL } from "node:url";
import type { Command } from "commander";
import { ChoraleError } from "../errors.ts";
import { pushToHub, type Upload } from "../export/push.ts";
import { ifMissing } from "./file-storage.ts";
import { printResult, progressReporter, warn } from "./report.ts";

export function addPushCommand(program: Command): void {
  program
    .command("push")
    .description("upload an export to the Hub, with the token in HF_TOKEN")
    .argument("<folder>", 'what "chorale export" wrote')
    .argument("<repository>", "owner/name; it is made if it does not exist")
    .option("--public", "let everyone see it (default: private)")
    .action(pushCommand);
}

async function pushCommand(
  folder: string,
  repository: string,
  flags: { public?: boolean },
): Promise<void> {
  const { HF_ENDPOINT: endpoint, HF_TOKEN: token } = process.env;
  const paths = await readdir(folder, { recursive: true }).catch(ifMissing<string[]>([]));
  // A mistyped folder must not put someone's other files on the Hub.
  if (!paths.includes("export.json")) {
    throw new ChoraleError(
      `${folder} is not an export. Make one with "chorale export", and push that.`,
    );
  }
  if (!token)
    throw new ChoraleError("A push needs a Hub token with write access. Put it in HF_TOKEN.");
  const files: Upload[] = [];
  for (const path of paths.sort()) {
    const parts = path.split(sep);
    const facts = await stat(join(folder, path));
    if (!facts.isFile() || parts.some((part) => part.startsWith("."))) continue;
    files.push({
      path: parts.join("/"),
      size: facts.size,
      content: pathToFileURL(join(folder, path)),
    });
  }
  const onProgress = progressReporter("Uploading");
  await printResult(
    await pushToHub(files, { ...flags, repository, endpoint, token, onProgress, onWait: warn }),
  );
}
