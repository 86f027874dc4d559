import type { RequestListener } from "node:http";
import sirv from "sirv";
import { isOwnHost } from "../serve/hosts.ts";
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

const OTHER_HOST =
  "The studio does not answer to this name. Open it at localhost, or have your proxy send that as the Host.\n";

export function serveStudio(folder: string): RequestListener {
  const serve = sirv(folder, { dev: true, etag: true });
  return (request, response) => {
    if (!isOwnHost(request.headers.host)) {
      response.writeHead(403, { "Content-Type": "text/plain" }).end(OTHER_HOST);
      return;
    }
    // The studio reads whole files, and sirv throws on some ranges and miscounts others.
    delete request.headers.range;
    // Set here so that a 304 has them too, for a file that was cached without them.
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    serve(request, response);
  };
}
