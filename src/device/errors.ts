import { ChoraleError } from "../errors.ts";

export class OutOfMemoryError extends ChoraleError {}
export class DeviceLostError extends ChoraleError {}

export const SAVE_MEMORY =
  "Turn on gradient_checkpointing, lower max_tokens_per_pass, max_length or the number of " +
  "hypotheses, or choose a smaller model.";
