import { ChoraleError } from "../../errors.ts";
import type { Fields } from "../read/source.ts";
import { settleLayout } from "./layout.ts";
import type { Layout, LayoutChoice } from "./layout-choice.ts";

/** For a choice that was made on other rows. Nothing, if these lack one of its columns. */
export function layoutIfFits(sample: readonly Fields[], choice: LayoutChoice): Layout | undefined {
  try {
    return settleLayout(sample, choice);
  } catch (error) {
    if (error instanceof ChoraleError) return undefined;
    throw error;
  }
}
