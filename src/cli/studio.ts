import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { ChoraleError } from "../errors.ts";
import { siteFolder } from "./disk.ts";
import { serveStudio } from "./site.ts";

export async function studioCommand(flags: { port: string }): Promise<void> {
  if (!/^\d+$/.test(flags.port) || Number(flags.port) > 65_535) {
    throw new ChoraleError(`--port cannot be "${flags.port}". Give a number from 0 to 65535.`);
  }
  const server = createServer(serveStudio(siteFolder()));
  try {
    await once(server.listen(Number(flags.port), "127.0.0.1"), "listening");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EADDRINUSE") throw error;
    throw new ChoraleError(`Port ${flags.port} is in use. Choose another with --port.`);
  }
  const { port } = server.address() as AddressInfo;
  process.stdout.write(`Chorale is at http://localhost:${port}/\n`);
  await once(server, "close");
}
