import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { type Command, InvalidArgumentError, Option } from "commander";
import { checkWrites } from "../decode/generate.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { createApp } from "../serve/app.ts";
import { nodeCodecs } from "./codecs.ts";
import { ADAPTERS_HELP, type EnsembleFlags, findEnsemble } from "./ensemble.ts";
import { MODEL_HELP } from "./host.ts";
import { LOOPBACK, listen, parsePort } from "./listen.ts";
import { addRecipeFlags } from "./recipe-flags.ts";
import { note, warn } from "./report.ts";

interface ServeFlags extends EnsembleFlags {
  port: string;
  host: string;
  api_key?: string;
  allow_origin?: string[];
  allow_host?: string[];
  max_queue: number;
  max_body_bytes?: number;
  max_context: number;
}

function atLeast(least: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least}.`);
  };
}

export function addServeCommand(program: Command): void {
  const command = program
    .command("serve")
    .description("answer OpenAI's API with the base and every hypothesis")
    .requiredOption("--model <model>", MODEL_HELP)
    .option("--adapters <folder>", ADAPTERS_HELP)
    .option("--port <number>", "the port to listen on", "8000")
    .option("--host <address>", "the address to listen on", LOOPBACK)
    .addOption(new Option("--api_key <key>", "what clients must send").env("CHORALE_API_KEY"))
    .option(
      "--allow_origin <origins...>",
      "web pages that may call it, such as http://localhost:3000",
    )
    .option("--allow_host <names...>", "names that clients may call it by, beside localhost")
    .option("--max_queue <number>", "requests that may wait", atLeast(0), 16)
    .option(
      "--max_body_bytes <number>",
      "the size of a request (default: 1 MiB, or 32 for a model that reads files)",
      atLeast(1),
    )
    .option("--max_context <number>", "tokens in a prompt and its answer", atLeast(2), 4096);
  addRecipeFlags(command, [
    "quantization",
    "double_quant",
    "chat_format",
    "do_image_splitting",
  ]).action(serveCommand);
}

async function serveCommand(flags: ServeFlags): Promise<void> {
  const wantedPort = parsePort(flags.port);
  // An unset variable in a script would otherwise leave the server open, or on every address.
  for (const key of ["api_key", "host"] as const) {
    if (flags[key] === "") throw new ChoraleError(`--${key} is empty. Give one, or leave it out.`);
  }
  const { run, tokenizer, load } = await findEnsemble(flags);
  checkWrites(run?.hypotheses[0]);
  const ensemble = await load();
  const server = createServer();
  const { address, family, port } = await listen(server, wantedPort, flags.host);
  const isShared = !/^((::ffff:)?127\.|::1$)/.test(address);
  const app = createApp(
    {
      ensemble,
      style: run?.style,
      names: run?.names,
      maxContext: flags.max_context,
      codecs: nodeCodecs,
    },
    {
      apiKey: flags.api_key,
      origins: flags.allow_origin,
      // Other machines may know this one by any name.
      hosts: isShared && !flags.allow_host ? "any" : [flags.host, ...(flags.allow_host ?? [])],
      maxQueue: flags.max_queue,
      maxBodyBytes: flags.max_body_bytes ?? (tokenizer.processor ? 2 ** 25 : 2 ** 20),
      onError: (error) => note(`Error: ${messageOf(error)}`),
    },
  );
  server.on("request", getRequestListener(app.fetch, { overrideGlobalObjects: false }));
  if (isShared && !flags.api_key) {
    warn("Anyone who can reach this machine can use the server. Set --api_key.");
  }
  process.stdout.write(
    `Serving at http://${family === "IPv6" ? `[${address}]` : address}:${port}/v1\n`,
  );
  await once(server, "close");
}
