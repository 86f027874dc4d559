import type { Command } from "commander";
import {
  DECODING_KEYS,
  type Decoding,
  type DecodingKey,
  decodingFromText,
  decodingSchema,
  parseDecoding,
} from "../decode/settings.ts";

export type DecodingFlags = {
  [K in Exclude<DecodingKey, "stop" | "seed" | "augment_audio">]?: string;
} & {
  augment_audio?: boolean;
  stop?: string[];
};

/** The seed is the recipe's flag. */
const KEYS = DECODING_KEYS.filter((key) => key !== "seed");

export function addDecodingFlags(command: Command): Command {
  const before = command.optionsGroup();
  const defaults = parseDecoding();
  command.optionsGroup("Decoding:");
  for (const key of KEYS) {
    const { description = "" } = decodingSchema.shape[key];
    if (key === "stop") command.option("--stop <texts...>", `${description} \\n is a line break.`);
    else if (key === "augment_audio") command.option("--augment_audio", description);
    else command.option(`--${key} <number>`, `${description} (default: ${defaults[key]})`);
  }
  return command.optionsGroup(before || "Options:");
}

export function hasDecodingFlags(flags: DecodingFlags): boolean {
  return KEYS.some((key) => flags[key] !== undefined);
}

export function decodingFromFlags(flags: DecodingFlags, seed: number): Decoding {
  return decodingFromText({ ...flags, seed: String(seed) });
}
