import type { RequestListener } from "node:http";
import sirv from "sirv";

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

/** The page carries the policy itself, but its workers heed only a header. */
export function serveStudio(folder: string): RequestListener {
  return sirv(folder, {
    dev: true,
    etag: true,
    setHeaders: (response) =>
      response.setHeader("Content-Security-Policy", `${SECURITY_POLICY}; frame-ancestors 'none'`),
  });
}
