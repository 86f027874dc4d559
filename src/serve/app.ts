/** The OpenAI-compatible API, as a function from a Request to a Response. */
import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { cors } from "hono/cors";
import { timingSafeEqual } from "hono/utils/buffer";
import { textBytes } from "../formats/folder.ts";
import { isOwnHost } from "./hosts.ts";
import { Queue } from "./queue.ts";
import { errorBody, Refusal } from "./refusal.ts";
import {
  chatWork,
  completionWork,
  findRoute,
  modelsOf,
  type Served,
  type Work,
} from "./requests.ts";
import { CHAT, COMPLETION, type Dialect, Responder } from "./responses.ts";

export interface ServeOptions {
  apiKey?: string;
  /** The web pages that may call it. */
  origins?: string[];
  /** The names that it answers to, beside localhost and addresses. */
  hosts?: string[] | "any";
  maxBodyBytes: number;
  maxQueue: number;
  /** Hears of failures that are not the client's doing. */
  onError?(error: unknown): void;
}

export function createApp(served: Served, options: ServeOptions): Hono {
  const { apiKey, origins = [], hosts, maxBodyBytes, onError } = options;
  const queue = new Queue(options.maxQueue);
  const created = Math.floor(Date.now() / 1000);
  const describe = (id: string): object => ({ id, object: "model", created, owned_by: "chorale" });
  let broken = false;

  async function guarded<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (signal.aborted) throw error;
      onError?.(error);
      // A lost device stays lost, and whoever watches /health should start the server again.
      broken = await served.ensemble.model.device.finish().then(
        () => false,
        () => true,
      );
      throw error;
    }
  }

  const answer =
    (dialect: Dialect, workOf: (served: Served, body: unknown) => Work | Promise<Work>) =>
    async (context: Context): Promise<Response> => {
      const body = await context.req.json().catch((error) => {
        throw error instanceof SyntaxError
          ? new Refusal(400, "invalid_json", "The body is not JSON. Send one JSON object.")
          : error;
      });
      const work = await workOf(served, body);
      const cancelled = new AbortController();
      const signal = AbortSignal.any([context.req.raw.signal, cancelled.signal]);
      const responder = new Responder(served.ensemble, work, dialect, signal);
      const inTurn = <T>(task: () => Promise<T>): Promise<T> =>
        queue.run(signal, () => guarded(signal, task));
      if (!work.stream) return context.json(await inTurn(() => responder.whole()));

      // Events pile up for a slow reader, who therefore cannot keep the device from the others.
      const events = new ReadableStream({
        start(controller) {
          const send = (data: string): void => controller.enqueue(textBytes(`data: ${data}\n\n`));
          const end = (data: string): void => {
            if (signal.aborted) return;
            send(data);
            controller.close();
          };
          inTurn(async () => {
            for await (const chunk of responder.chunks()) send(JSON.stringify(chunk));
          }).then(
            () => end("[DONE]"),
            (error) => end(JSON.stringify(errorBody(error))),
          );
        },
        cancel: () => cancelled.abort(),
      });
      return context.body(events, 200, {
        "Content-Type": "text/event-stream",
        "Cache-Control": "no-cache",
      });
    };

  return new Hono()
    .use(async (context, next) => {
      if (hosts !== "any" && !isOwnHost(new URL(context.req.url).host, hosts)) {
        throw new Refusal(
          403,
          "host_not_allowed",
          "The server does not answer to this name. Call it at localhost, or start it with --allow_host.",
        );
      }
      await next();
    })
    .use(cors({ origin: origins }))
    .use(async (context, next) => {
      // Any page that the user visits could otherwise send work to their own machine.
      const origin = context.req.header("Origin");
      if (origin !== undefined && !origins.includes(origin)) {
        throw new Refusal(
          403,
          "origin_not_allowed",
          "This web page may not call the server. Start it with --allow_origin.",
        );
      }
      await next();
    })
    .get("/health", (context) =>
      context.json(
        { status: broken ? "error" : "ok", running: queue.running, waiting: queue.waiting },
        broken ? 503 : 200,
      ),
    )
    .use(async (context, next) => {
      const given = context.req.header("Authorization")?.replace(/^Bearer +/i, "") ?? "";
      if (apiKey && !(await timingSafeEqual(given, apiKey))) {
        throw new Refusal(
          401,
          "invalid_api_key",
          'The API key is missing or wrong. Send it as "Authorization: Bearer KEY".',
        );
      }
      await next();
    })
    .use(
      bodyLimit({
        maxSize: maxBodyBytes,
        onError() {
          throw new Refusal(
            413,
            "request_too_large",
            `A request may have ${maxBodyBytes} bytes. Send less.`,
          );
        },
      }),
    )
    .get("/v1/models", (context) =>
      context.json({ object: "list", data: [...modelsOf(served).keys()].map(describe) }),
    )
    .get("/v1/models/:name{.+}", (context) => {
      findRoute(served, context.req.param("name"));
      return context.json(describe(context.req.param("name")));
    })
    .post("/v1/chat/completions", answer(CHAT, chatWork))
    .post("/v1/completions", answer(COMPLETION, completionWork))
    .notFound(() => {
      throw new Refusal(
        404,
        "unknown_url",
        "Use GET /health or /v1/models, or POST /v1/chat/completions or /v1/completions.",
      );
    })
    .onError((error, context) =>
      context.json(errorBody(error), error instanceof Refusal ? error.status : 500),
    );
}
