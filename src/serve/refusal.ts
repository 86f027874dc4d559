import type { ContentfulStatusCode } from "hono/utils/http-status";
import { ChoraleError, messageOf } from "../errors.ts";

/** A request that will not be served. */
export class Refusal extends ChoraleError {
  constructor(
    readonly status: ContentfulStatusCode,
    readonly code: string,
    message: string,
    readonly param?: string,
  ) {
    super(message);
  }
}

/** In OpenAI's shape. */
export function errorBody(error: unknown): { error: Record<string, string | null> } {
  const refusal = error instanceof Refusal ? error : undefined;
  return {
    error: {
      message: messageOf(error),
      type: refusal ? "invalid_request_error" : "server_error",
      param: refusal?.param ?? null,
      code: refusal?.code ?? null,
    },
  };
}
