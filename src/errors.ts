/** A failure that the user can act on. Its message names the cause and the remedy. */
export class ChoraleError extends Error {
  override name = "ChoraleError";
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
