/**
 * A new user's first runs in a browser with no GPU: the sample, and then, given the folders of
 * code_alpaca_2k.json and of SmolLM2, that model on the first rows. No setting is changed.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { type Browser, chromium, type Page } from "@playwright/test";
import * as studio from "../e2e/studio-driver.ts";
import { findChromium } from "../scripts/chromium.ts";
import { isEvaluation } from "../src/train/metrics.ts";
import { startSmolLm2Hub } from "./smollm2-hub.ts";
import { launchStockFirefox } from "./stock-firefox.ts";

const ROWS = 100;
const QUESTION = "Write a Python function that returns the larger of two numbers.";

/** Notes when the engine tells the page something, and how long the page's own thread is ever held up. */
const WATCH = `{
  globalThis.heard = [];
  globalThis.MessageChannel = class extends MessageChannel {
    constructor() {
      super();
      this.port1.addEventListener("message", ({ data }) => {
        const { type, activity, seconds } = data?.argumentList?.[0]?.value ?? {};
        if (type) heard.push({ type, activity, seconds, at: performance.now() / 1000 });
      });
    }
  };
  globalThis.longestStall = 0;
  let last = performance.now();
  setInterval(() => {
    longestStall = Math.max(longestStall, performance.now() - last - 20);
    last = performance.now();
  }, 20);
}`;

interface Heard {
  type: string;
  activity?: string;
  seconds?: number;
  at: number;
}

const BROWSERS: Record<string, (() => Promise<Browser>) | undefined> = {
  chromium: () => chromium.launch({ executablePath: findChromium(), args: ["--disable-gpu"] }),
  firefox: launchStockFirefox,
};

const now = (): number => performance.now() / 1000;
const rounded = (_: string, value: unknown): unknown =>
  typeof value === "number" ? Number(value.toPrecision(3)) : value;

async function forecastOf(page: Page): Promise<{ says: string; seconds: number }> {
  const line = page.locator("[data-seconds]");
  return { seconds: Number(await line.getAttribute("data-seconds")), says: await line.innerText() };
}

async function trainAndDownload(page: Page): Promise<object> {
  await page.evaluate("heard.length = longestStall = 0");
  const started = now();
  await studio.trainToEnd(page);
  const metrics = studio.metricsOf(await studio.downloadRun(page));
  const startToDownloadSeconds = now() - started;
  const heard = await page.evaluate<Heard[]>("heard");
  const [read] = heard.filter(({ activity }) => activity?.startsWith("Loading")).slice(-1);
  const [first] = heard.filter(({ type }) => type === "step");
  const [last] = heard.filter(({ type }) => type === "metrics").slice(-1);
  return {
    startToDownloadSeconds,
    trainingSeconds: last.at - read.at,
    weightsToFirstStepSeconds: {
      start: first.at - (first.seconds ?? 0) - read.at,
      end: first.at - read.at,
    },
    longestStallMilliseconds: await page.evaluate("longestStall"),
    heldOutLoss: metrics.filter(isEvaluation).map((line) => line.eval_loss),
  };
}

async function trainSample(page: Page): Promise<object> {
  const started = now();
  await page.getByRole("button", { name: "Try the sample" }).click();
  const forecast = await forecastOf(page);
  const run = await trainAndDownload(page);
  return { forecast, ...run, clickToDownloadSeconds: now() - started };
}

async function trainSmolLm2(page: Page, dataFolder: string, hubUrl: string): Promise<object> {
  const rows = JSON.parse(readFileSync(join(dataFolder, "code_alpaca_2k.json"), "utf8"));
  await page.getByRole("link", { name: "Train", exact: true }).click();
  await studio.dropFiles(page, { "code-alpaca.json": JSON.stringify(rows.slice(0, ROWS)) });
  await page.getByRole("radio", { name: "SmolLM2-135M", checked: true }).waitFor();
  const roughForecast = await forecastOf(page);
  await page.getByText("Token and endpoint").click();
  // In Firefox, React does not hear of `fill`.
  await page.getByLabel("Hub endpoint").pressSequentially(hubUrl);
  await page.getByRole("button", { name: "Check with the model's own files" }).click();
  await page.getByText(/^\d+ steps/).waitFor();
  const forecast = await forecastOf(page);
  const run = await trainAndDownload(page);

  await page.getByRole("link", { name: "Playground" }).click();
  await page.getByLabel("Message").pressSequentially(QUESTION);
  await page.getByRole("button", { name: "Send" }).click();
  await page.getByRole("button", { name: "Answer again" }).waitFor({ timeout: 0 });
  const answers = await page.getByRole("article").allInnerTexts();
  return { roughForecast, forecast, ...run, question: QUESTION, answers };
}

const { values, positionals } = parseArgs({
  options: { browser: { type: "string", default: "chromium" } },
  allowPositionals: true,
});
const launch = BROWSERS[values.browser];
if (!launch) throw new Error("--browser takes chromium or firefox.");
const [dataFolder, modelFolder] = positionals;
if (dataFolder && !modelFolder) throw new Error("Also give the folder of SmolLM2-135M-Instruct.");
const hub = dataFolder ? await startSmolLm2Hub(modelFolder) : undefined;
const site = await studio.serveSite();
const browser = await launch();
try {
  const page = await browser.newPage();
  page.setDefaultTimeout(120_000);
  await page.addInitScript(WATCH);
  await page.goto(site.url);
  const print = (report: object): void => console.log(JSON.stringify(report, rounded, 2));
  const device = await page.locator("header .badge").innerText();
  print({ browser: `${values.browser} ${browser.version()}`, device });
  print({ sample: await trainSample(page) });
  if (hub) print({ smollm2: await trainSmolLm2(page, dataFolder, hub.url) });
} finally {
  await browser.close();
  await hub?.close();
  site.close();
}
