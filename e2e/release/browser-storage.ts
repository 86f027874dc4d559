/** All that an origin keeps in IndexedDB and localStorage, as files and back. */
import type { Page } from "@playwright/test";
import type { Files } from "./fixtures.ts";

interface Entry {
  key: IDBValidKey;
  kind: "bytes" | "blob" | "json";
  /** Base64 for bytes and blobs. */
  value: unknown;
}

interface Stored {
  local: Record<string, string>;
  databases: { name: string; version: number; stores: Record<string, Entry[]> }[];
}

const INDEX = "storage.json";

/** A page of the site's origin in which the studio does not run. */
async function leaveStudio(page: Page, site: string): Promise<void> {
  await page.goto(new URL("icon.svg", site).href);
}

export async function dumpStorage(page: Page, site: string): Promise<Files> {
  await leaveStudio(page, site);
  const stored = await page.evaluate(async () => {
    const all: Stored = { local: { ...localStorage }, databases: [] };
    for (const { name = "", version = 1 } of await indexedDB.databases()) {
      const opening = indexedDB.open(name);
      await new Promise((done) => opening.addEventListener("success", done));
      const stores: Record<string, Entry[]> = {};
      for (const storeName of opening.result.objectStoreNames) {
        const store = opening.result.transaction(storeName).objectStore(storeName);
        const [keys, values] = [store.getAllKeys(), store.getAll()];
        await new Promise((done) => values.addEventListener("success", done));
        stores[storeName] = [];
        for (const [at, value] of values.result.entries()) {
          const kind =
            value instanceof Blob ? "blob" : value instanceof Uint8Array ? "bytes" : "json";
          const bytes = kind === "blob" ? new Uint8Array(await value.arrayBuffer()) : value;
          stores[storeName].push({
            key: keys.result[at],
            kind,
            value:
              kind === "json"
                ? value
                : btoa(
                    Array.from(bytes as Uint8Array, (byte) => String.fromCharCode(byte)).join(""),
                  ),
          });
        }
      }
      opening.result.close();
      all.databases.push({ name, version, stores });
    }
    return all;
  });
  return { [INDEX]: Buffer.from(JSON.stringify(stored)) };
}

export async function restoreStorage(page: Page, site: string, files: Files): Promise<void> {
  await leaveStudio(page, site);
  await page.evaluate(async (text) => {
    const { local, databases }: Stored = JSON.parse(text);
    Object.assign(localStorage, local);
    for (const { name, version, stores } of databases) {
      const opening = indexedDB.open(name, version);
      opening.addEventListener("upgradeneeded", () => {
        for (const [storeName, entries] of Object.entries(stores)) {
          const store = opening.result.createObjectStore(storeName);
          for (const { key, kind, value } of entries) {
            if (kind === "json") store.put(value, key);
            else {
              const bytes = Uint8Array.from(atob(String(value)), (each) => each.charCodeAt(0));
              store.put(kind === "blob" ? new Blob([bytes]) : bytes, key);
            }
          }
        }
      });
      await new Promise((done, fail) => {
        opening.addEventListener("success", done);
        opening.addEventListener("error", () => fail(opening.error));
      });
      opening.result.close();
    }
  }, Buffer.from(files[INDEX]).toString());
}
