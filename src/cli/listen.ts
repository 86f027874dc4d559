import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { ChoraleError } from "../errors.ts";

export const LOOPBACK = "127.0.0.1";

export function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new ChoraleError(`--port cannot be "${text}". Give a number from 0 to 65535.`);
}

export async function listen(server: Server, port: number, host = LOOPBACK): Promise<AddressInfo> {
  try {
    await once(server.listen(port, host), "listening");
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new ChoraleError(
      code === "EADDRINUSE"
        ? `Port ${port} is in use. Choose another with --port.`
        : `Chorale cannot listen on ${host}:${port} (${code}). Choose another address or port.`,
    );
  }
  return server.address() as AddressInfo;
}
