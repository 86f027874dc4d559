export type RowCells = Record<string, unknown>;

/** An added column never takes the place of one that is there. */
export function withCells(own: RowCells, added: RowCells): RowCells {
  const cells = { ...own };
  for (let [key, value] of Object.entries(added)) {
    while (key in cells) key = `_${key}`;
    cells[key] = value;
  }
  return cells;
}
