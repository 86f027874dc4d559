import { ChoraleError } from "../errors.ts";

/** A fault of one file, which need not stop the work on others. */
export class MediaError extends ChoraleError {
  /** `reason` is a short clause with the cause and the remedy, such as "it is empty; replace it". */
  constructor(
    readonly reason: string,
    file = "this file",
  ) {
    super(`Chorale cannot use ${file}: ${reason}.`);
  }
}

export function cutShort(): MediaError {
  return new MediaError("it is cut short; copy or download it again");
}

export function damaged(detail: string): MediaError {
  return new MediaError(`it is damaged (${detail}); replace it`);
}
