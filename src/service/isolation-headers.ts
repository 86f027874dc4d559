/**
 * They let a page's threads share memory. Safari has no `credentialless`, and `require-corp` is
 * enough, since every request to another origin is made with CORS.
 */
export const ISOLATION_HEADERS = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};
