/** Keeps the site's own files for offline use. It touches no other request. */
import { clientsClaim } from "workbox-core";
import { type PrecacheEntry, precacheAndRoute } from "workbox-precaching";

/** Filled in by the build. */
declare const SITE_FILES: PrecacheEntry[];

clientsClaim();
precacheAndRoute(SITE_FILES);
