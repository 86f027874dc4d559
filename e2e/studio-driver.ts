/** Drives the built studio as a person would. The end-to-end tests and the experiments share it. */
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import type { Page } from "@playwright/test";
import { type Unzipped, unzipSync } from "fflate";
import sirv from "sirv";
import { serveStudio } from "../src/cli/site.ts";
import type { MetricsLine } from "../src/train/metrics.ts";

const SUB_PATH = "/any/sub-path";

export interface Site {
  url: string;
  /** Requests for the file wait until it is released. */
  holdBack(path: string): { release(): void };
  close(): void;
}

/** Serves the build from a sub-path, where only relative URLs work. A plain host adds no headers. */
export async function serveSite({ isPlain = false } = {}): Promise<Site> {
  const folder = fileURLToPath(new URL("../dist/site", import.meta.url));
  const serve = isPlain ? sirv(folder, { dev: true }) : serveStudio(folder);
  const held = new Map<string, Promise<void>>();
  const server = createServer(async (request, response) => {
    if (!request.url?.startsWith(`${SUB_PATH}/`)) return void response.writeHead(404).end();
    request.url = request.url.slice(SUB_PATH.length);
    await held.get(request.url);
    serve(request, response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://localhost:${(server.address() as AddressInfo).port}${SUB_PATH}/`,
    holdBack(path) {
      let release = (): void => {};
      held.set(
        `/${path}`,
        new Promise((resolve) => {
          release = resolve;
        }),
      );
      return { release };
    },
    close: () => server.close().closeAllConnections(),
  };
}

/** A view follows the address a moment later, and until then a drop would go to the last one. */
async function waitForView(page: Page): Promise<void> {
  await page.getByRole("main").waitFor();
  await page.waitForFunction(
    () => (document.title === "Chorale") === /^(#\/)?$/.test(location.hash),
  );
}

export async function dropFiles(
  page: Page,
  files: Record<string, string | Uint8Array>,
): Promise<void> {
  const encoded = Object.entries(files).map(([name, data]) => [
    name,
    Buffer.from(data).toString("base64"),
  ]);
  const dataTransfer = await page.evaluateHandle((entries) => {
    const transfer = new DataTransfer();
    for (const [name, base64] of entries) {
      transfer.items.add(new File([Uint8Array.from(atob(base64), (c) => c.charCodeAt(0))], name));
    }
    return transfer;
  }, encoded);
  await waitForView(page);
  await page.getByRole("main").dispatchEvent("drop", { dataTransfer });
}

/** Only the browser itself can hand a page a folder. */
export async function dropFolder(page: Page, path: string): Promise<void> {
  await waitForView(page);
  const session = await page.context().newCDPSession(page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"] as const)
    await session.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
}

export async function chooseHubModel(
  page: Page,
  id: string,
  endpoint: string,
  token = "",
): Promise<void> {
  await page.getByRole("radio", { name: "From the Hub" }).check();
  await page.getByLabel("Model id").fill(id);
  if (await page.getByLabel("Hub endpoint").isHidden())
    await page.getByText("Token and endpoint").click();
  await page.getByLabel("Hub endpoint").fill(endpoint);
  await page.getByLabel("Hub token").fill(token);
}

export async function fillRecipe(
  page: Page,
  recipe: Record<string, string | number | boolean>,
): Promise<void> {
  await page.getByText("Advanced settings").waitFor();
  if (await page.getByLabel("Seed", { exact: true }).isHidden())
    await page.getByText("Advanced settings").click();
  for (const [key, value] of Object.entries(recipe)) {
    const field = page.locator(`[name="${key}"]`);
    if (key === "num_hyps") await field.nth(Number(value) - 1).check();
    else if (key === "task") await field.and(page.locator(`[value="${value}"]`)).check();
    else if (await field.evaluate(({ tagName }) => tagName === "SELECT"))
      await field.selectOption(String(value));
    else await field.fill(String(value));
  }
}

/** Presses Start and waits for the end. Throws what the page says if the run fails. */
export async function trainToEnd(page: Page): Promise<void> {
  await page.getByRole("button", { name: "Start", exact: true }).click();
  await page.getByRole("button", { name: /New run|Back to settings/ }).waitFor({ timeout: 0 });
  const [failure] = await page.getByRole("alert").allTextContents();
  if (failure) throw new Error(failure);
}

export async function downloadRun(page: Page): Promise<Unzipped> {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: /Download (adapters|the model)/ }).click(),
  ]);
  return unzipSync(await readFile(await download.path()));
}

export function metricsOf(files: Unzipped): MetricsLine[] {
  const lines = new TextDecoder().decode(files["metrics.jsonl"]).trim().split("\n");
  return lines.map((line) => JSON.parse(line));
}
