import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type HubServer, startHubServer } from "../src/testing/hub-server.ts";

export const SMOLLM2 = "HuggingFaceTB/SmolLM2-135M-Instruct";

/** A Hub on loopback that has the files of this folder. */
export function startSmolLm2Hub(folder: string): Promise<HubServer> {
  const files = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => [name, readFileSync(join(folder, name))]);
  return startHubServer({ [SMOLLM2]: { files: Object.fromEntries(files) } });
}
