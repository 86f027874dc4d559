import type { RequestListener } from "node:http";
import sirv from "sirv";
import { ISOLATION_HEADERS } from "../service/isolation-headers.ts";

/** Code comes only from the page's own origin. Requests may go anywhere, since the user picks the Hub. */
export const SECURITY_POLICY = [
  "default-src 'self'",
  "script-src 'self' 'wasm-unsafe-eval'",
  "connect-src 'self' https: http:",
  "img-src 'self' data: blob:",
  "media-src blob:",
  "object-src 'none'",
  "base-uri 'none'",
  "form-action 'none'",
].join("; ");

const HEADERS = {
  ...ISOLATION_HEADERS,
  // The page carries the policy itself, but its workers heed only a header.
  "Content-Security-Policy": `${SECURITY_POLICY}; frame-ancestors 'none'`,
};

export function serveStudio(folder: string): RequestListener {
  const serve = sirv(folder, { dev: true, etag: true });
  return (request, response) => {
    // Set here so that a 304 has them too, for a file that was cached without them.
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    serve(request, response);
  };
}
