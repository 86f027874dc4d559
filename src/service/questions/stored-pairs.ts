/** The studio keeps a record for each piece beside its dataset, so they are deleted together. */
import { type Dataset, datasetKeys } from "../../data/dataset.ts";
import { readRecord, writeRecord } from "../../storage/records.ts";
import { isWithin, type Storage } from "../../storage/storage.ts";
import { type Edit, type WrittenPiece, withEdit } from "./pairs.ts";

export const questionsKey = (datasetId: string): string =>
  `${datasetKeys.all(datasetId)}/questions`;

/** Other columns or another filter give other pieces. */
const folderOf = ({ manifest, identity }: Dataset): string =>
  `${questionsKey(manifest.id)}/${identity}`;

async function piecesAt(storage: Storage, keys: readonly string[]): Promise<WrittenPiece[]> {
  const pieces = await Promise.all(
    keys.map((key) => readRecord<WrittenPiece>(storage, key, "questions")),
  );
  return pieces.filter((piece) => !!piece).sort((a, b) => a.index - b.index);
}

export async function storedPieces(dataset: Dataset): Promise<WrittenPiece[]> {
  return piecesAt(dataset.storage, await dataset.storage.list(folderOf(dataset)));
}

export function storedPiece(dataset: Dataset, index: number): Promise<WrittenPiece | undefined> {
  return readRecord(dataset.storage, `${folderOf(dataset)}/${index}`, "questions");
}

export function storePiece(dataset: Dataset, piece: WrittenPiece): Promise<void> {
  return writeRecord(dataset.storage, `${folderOf(dataset)}/${piece.index}`, "questions", piece);
}

/** False if its piece is gone. No other edit may be stored meanwhile. */
export async function storeEdit(dataset: Dataset, edit: Edit): Promise<boolean> {
  const piece = await storedPiece(dataset, edit.index);
  if (piece) await storePiece(dataset, withEdit(piece, edit));
  return !!piece;
}

export function removePieces(dataset: Dataset): Promise<void> {
  return dataset.storage.remove(folderOf(dataset));
}

async function earlierKeys(dataset: Dataset): Promise<string[]> {
  const keys = await dataset.storage.list(questionsKey(dataset.manifest.id));
  return keys.filter((key) => !isWithin(key, folderOf(dataset)));
}

/** What was written while the dataset had other pieces than it has now. */
export async function earlierPieces(dataset: Dataset): Promise<WrittenPiece[]> {
  return piecesAt(dataset.storage, await earlierKeys(dataset));
}

export async function removeEarlierPieces(dataset: Dataset): Promise<void> {
  for (const key of await earlierKeys(dataset)) await dataset.storage.remove(key);
}
