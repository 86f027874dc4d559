import { once } from "node:events";
import { createServer } from "node:http";
import { siteFolder } from "./disk.ts";
import { listen, parsePort } from "./listen.ts";
import { serveStudio } from "./site.ts";

export async function studioCommand(flags: { port: string }): Promise<void> {
  const server = createServer(serveStudio(siteFolder()));
  const { port } = await listen(server, parsePort(flags.port));
  process.stdout.write(`Chorale is at http://localhost:${port}/\n`);
  await once(server, "close");
}
