/** Keeps the site's own files for offline use, and isolates the page. It touches no other request. */
import { clientsClaim } from "workbox-core";
import { addPlugins, precacheAndRoute } from "workbox-precaching";
import { ISOLATION_HEADERS } from "../service/isolation-headers.ts";

interface SiteFile {
  url: string;
  /** The start of its SHA-256, in hexadecimal. */
  revision: string;
}

/** Both are filled in by the build. The first are fetched at once. */
declare const SITE_FILES: SiteFile[];
declare const FILES_KEPT_ON_USE: SiteFile[];

/** TypeScript cannot have a service worker's types beside the DOM's. */
declare const self: {
  location: Location;
  addEventListener(
    type: "fetch" | "activate",
    listener: (event: {
      request: Request;
      respondWith(response: Promise<Response>): void;
      waitUntil(work: Promise<unknown>): void;
    }) => void,
  ): void;
};

const addressOf = (path: string): string => new URL(path, self.location.href).href;
const keyOf = ({ url, revision }: SiteFile): string => addressOf(`${url}?revision=${revision}`);
const openCache = (): Promise<Cache> => caches.open(`kept-on-use-${addressOf(".")}`);

async function hasRevision(response: Response, revision: string): Promise<boolean> {
  const digest = new Uint8Array(
    await crypto.subtle.digest("SHA-256", await response.arrayBuffer()),
  );
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0"))
    .join("")
    .startsWith(revision);
}

async function fetchAndKeep(file: SiteFile): Promise<Response> {
  const cache = await openCache();
  const kept = await cache.match(keyOf(file));
  if (kept) return kept;
  const response = await fetch(addressOf(file.url), { cache: "no-cache" });
  // A host may answer with an error page, or with a later version's file.
  if (await hasRevision(response.clone(), file.revision)) {
    // With a full disk the file is still of use now.
    await cache.put(keyOf(file), response.clone()).catch(() => undefined);
  }
  return response;
}

async function dropOldRevisions(): Promise<void> {
  const cache = await openCache();
  const current = FILES_KEPT_ON_USE.map(keyOf);
  for (const request of await cache.keys()) {
    if (!current.includes(request.url)) await cache.delete(request);
  }
}

/** A static host cannot be told to send these. The page needs them, and so does each worker's script. */
function isolated({ body, status, statusText, headers: own }: Response): Response {
  const headers = new Headers(own);
  for (const [name, value] of Object.entries(ISOLATION_HEADERS)) headers.set(name, value);
  return new Response(body, { status, statusText, headers });
}

clientsClaim();
addPlugins([
  { handlerWillRespond: async ({ response }) => (response.ok ? isolated(response) : response) },
]);
precacheAndRoute(SITE_FILES, { ignoreURLParametersMatching: [/./] });
self.addEventListener("activate", (event) => event.waitUntil(dropOldRevisions()));
self.addEventListener("fetch", (event) => {
  const file = FILES_KEPT_ON_USE.find(({ url }) => addressOf(url) === event.request.url);
  if (file) event.respondWith(fetchAndKeep(file));
});
