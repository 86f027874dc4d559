/** Runs bench/page.ts in Chromium, with PyTorch beside it. */
import { fileURLToPath } from "node:url";
import { chromium } from "@playwright/test";
import { InvalidArgumentError, Option, program } from "commander";
import { launchOptions } from "../e2e/browser.ts";
import { type Options, PARTS, PEERS } from "./options.ts";
import type { PageReport } from "./page.ts";
import { PythonScript } from "./python.ts";
import { serveBenchmark } from "./server.ts";
import { printTables, ratiosOf } from "./tables.ts";

async function inChromium(options: Options): Promise<PageReport & { chromium: string }> {
  const server = await serveBenchmark("bench/index.html");
  const browser = await chromium.launch(launchOptions());
  const pytorch = new PythonScript(fileURLToPath(new URL("peers/pytorch.py", import.meta.url)));
  try {
    const page = await browser.newPage();
    page.on("pageerror", (error) => console.error(error.message));
    page.on("console", (message) => message.type() === "info" && console.error(message.text()));
    await page.exposeFunction("askPytorch", (line: string) => pytorch.ask(line));
    await page.goto(`${server.resolvedUrls?.local[0]}bench/`);
    return {
      chromium: browser.version(),
      ...(await page.evaluate((given) => globalThis.benchmark(given), options)),
    };
  } finally {
    pytorch.close();
    await browser.close();
    await server.close();
  }
}

function listOf(flag: string, description: string, all: readonly string[]): Option {
  return new Option(`${flag} <names>`, description).default(all, all.join()).argParser((text) => {
    const names = text.split(",").filter(Boolean);
    if (names.every((name) => all.includes(name))) return names;
    throw new InvalidArgumentError(`Choose from: ${all.join(", ")}.`);
  });
}

const { only, peers, device, kernels, json } = program
  .name("npm run bench --")
  .addOption(listOf("--only", "the parts to run", PARTS))
  .addOption(listOf("--peers", "whom to compare with; empty for nobody", PEERS))
  .addOption(new Option("--device <device>", "force a device").choices(["gpu", "cpu"]))
  .option("--kernels <variant>", "force a variant of the kernels")
  .option("--json", "print one JSON object")
  .parse()
  .opts();
const report = await inChromium({ parts: only, peers, choice: device, kernels });
if (json) {
  console.log(JSON.stringify({ ratios: ratiosOf(report), ...report }));
} else {
  console.log(
    `Chromium ${report.chromium} on ${report.device}, with the ${report.variant} kernels`,
  );
  console.log("Every time is a median, and the first round does not count.");
  printTables(report);
}
