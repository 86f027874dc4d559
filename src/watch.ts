/** How a caller follows long work, and cancels it. */
export interface Watch {
  signal?: AbortSignal;
  onProgress?(fraction: number): void;
}
