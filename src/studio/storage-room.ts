/**
 * The bytes that the browser still offers, if it tells. Chromium hides the disk behind a whole
 * number of GiB, usually 10, which stays the same however much is stored.
 */
export async function storageRoom(): Promise<number | undefined> {
  const { quota = 0, usage = 0 } = (await navigator.storage?.estimate()) ?? {};
  const room = quota - usage;
  return room % 2 ** 30 === 0 ? undefined : Math.max(0, room);
}
