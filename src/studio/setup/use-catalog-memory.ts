import { useEffect, useState } from "react";
import type { CatalogId } from "../../models/catalog-ids.ts";
import { recipeOf, useSettings } from "../stores/settings.ts";
import { forecaster, PAUSE_MS } from "./use-forecast.ts";

/**
 * The most memory that each model needs under the recipe. They are counted one at a time, so
 * that the worker answers others in between, and a keystroke ends the counting.
 */
export function useCatalogMemory(ids: CatalogId[]): Partial<Record<CatalogId, number>> {
  const { recipe } = recipeOf(useSettings((state) => state.typed));
  const key = JSON.stringify(recipe);
  const [counted, setCounted] = useState<
    Partial<Record<CatalogId, [recipe: string, bytes?: number]>>
  >({});

  // biome-ignore lint/correctness/useExhaustiveDependencies: the keys stand for the recipe and the ids
  useEffect(() => {
    let current = true;
    async function count(): Promise<void> {
      for (const id of ids.filter((each) => counted[each]?.[0] !== key)) {
        if (!current || !recipe) return;
        // A recipe that this model cannot follow leaves it with no figure. The forecast says why.
        const bytes = await forecaster()
          .catalogMemory(id, recipe)
          .catch(() => undefined);
        if (current) setCounted((before) => ({ ...before, [id]: [key, bytes] }));
      }
    }
    const timer = setTimeout(count, PAUSE_MS);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [key, ids.join()]);
  return Object.fromEntries(ids.map((id) => [id, counted[id]?.[1]]));
}
