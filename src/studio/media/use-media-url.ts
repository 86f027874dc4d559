import { useEffect, useState } from "react";
import type { MediaInfo } from "../../media/media-file.ts";
import { dataEngine } from "../engine/data-client.ts";
import type { MediaSource } from "../engine/media-reader.ts";
import { leaseUrl } from "./object-urls.ts";

/** A sound's URL, or with `side` a thumbnail's. It is `null` if the file cannot be had. */
export function useMediaUrl(
  file: MediaInfo,
  from: MediaSource | undefined,
  isWanted: boolean,
  side?: number,
): string | null | undefined {
  const key = JSON.stringify([from instanceof Blob || from, file.id, side]);
  const [found, setFound] = useState<{ key: string; url: string | null }>();
  // biome-ignore lint/correctness/useExhaustiveDependencies: the key stands for the file.
  useEffect(() => {
    if (!isWanted || !from) return;
    let current = true;
    const lease = leaseUrl(key, () => dataEngine.media.read(from, file, side));
    void lease.url.then((url) => current && setFound({ key, url: url ?? null }));
    return () => {
      current = false;
      setFound(undefined);
      lease.release();
    };
  }, [key, isWanted]);
  if (!from) return null;
  return found?.key === key ? found.url : undefined;
}
