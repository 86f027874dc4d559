import type { Block, Item, Kernel, Node } from "./ir.ts";

/** Drops unused results. An engine would keep the loads among them, since a load may trap. */
export function prune({ parameters, body }: Kernel): Kernel {
  const used = new Set<Node>();
  function isKept(item: Item): boolean {
    if ("items" in item) return pruneBlock(item).items.length > 0;
    if ("op" in item && item.register && !used.has(item)) return false;
    for (const input of item.inputs) used.add(input);
    return true;
  }
  // Backward, since every use comes after what it uses.
  function pruneBlock(block: Block): Block {
    block.items = block.items.reverse().filter(isKept).reverse();
    return block;
  }
  return { parameters, body: pruneBlock(body) };
}
