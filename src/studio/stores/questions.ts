/**
 * The questions and answers that a model writes from the dataset in use. Storage has the truth, which
 * other tabs change too. What is shown is that, with this tab's unsaved edits on top.
 */
import { create } from "zustand";
import { Dataset } from "../../data/dataset.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { type Edit, linesOf, type WrittenPiece, withEdit } from "../../service/questions/pairs.ts";
import {
  earlierPieces,
  removeEarlierPieces,
  removePieces,
  storedPiece,
  storedPieces,
  storeEdit,
} from "../../service/questions/stored-pairs.ts";
import { asOnlyWriter, betweenEdits, storage } from "../data/beside-dataset.ts";
import { lab, perform, useLab } from "./lab.ts";
import { modelOf, useSettings } from "./settings.ts";

export interface Questions {
  dataset: Dataset;
  pieces: WrittenPiece[];
  /** From when the dataset was read in another way. */
  earlier: WrittenPiece[];
}

/** What has changed in storage: one piece, or else any. */
interface News {
  datasetId: string;
  index?: number;
}

/** `open` is absent until storage has been read. */
export const useQuestions = create<{ open?: Questions; error?: string }>(() => ({}));

const otherTabs = new BroadcastChannel("chorale-questions");
const unsaved: { dataset: Dataset; edit: Edit }[] = [];
let turn = Promise.resolve();

/** So that what is read has exactly those of this tab's edits that are no longer `unsaved`. */
function inTurn(work: () => Promise<void>): Promise<void> {
  turn = turn.then(work).catch((error) => useQuestions.setState({ error: messageOf(error) }));
  return turn;
}

function withUnsaved({ manifest, identity }: Dataset, piece: WrittenPiece): WrittenPiece {
  return unsaved
    .filter(({ dataset }) => dataset.manifest.id === manifest.id && dataset.identity === identity)
    .reduce(
      (older, { edit }) => (edit.index === piece.index ? withEdit(older, edit) : older),
      piece,
    );
}

async function showAll(dataset: Dataset): Promise<void> {
  const [stored, earlier] = await Promise.all([storedPieces(dataset), earlierPieces(dataset)]);
  const pieces = stored.map((piece) => withUnsaved(dataset, piece));
  useQuestions.setState({ open: { dataset, pieces, earlier } });
}

function follow({ datasetId, index }: News): Promise<void> {
  return inTurn(async () => {
    const dataset = useQuestions.getState().open?.dataset;
    if (dataset?.manifest.id !== datasetId) return;
    if (index === undefined) return showAll(dataset);
    const piece = await storedPiece(dataset, index);
    useQuestions.setState(({ open }) => {
      if (!open || !piece) return {};
      const pieces = [
        ...open.pieces.filter((each) => each.index !== index),
        withUnsaved(dataset, piece),
      ];
      return { open: { ...open, pieces: pieces.sort((a, b) => a.index - b.index) } };
    });
  });
}

function announce(news: News): Promise<void> {
  otherTabs.postMessage(news);
  return follow(news);
}

otherTabs.onmessage = ({ data }) => follow(data);

useLab.subscribe(({ written }, before) => {
  if (written && written !== before.written)
    void announce({ datasetId: written.datasetId, index: written.piece.index });
});

window.addEventListener("beforeunload", (event) => {
  if (unsaved.length > 0) event.preventDefault();
});

export function openQuestions(datasetId: string): Promise<void> {
  useQuestions.setState({ open: undefined, error: undefined });
  return inTurn(async () => showAll(await Dataset.open(storage, datasetId)));
}

export async function writeQuestions(datasetId: string, pairs: number): Promise<void> {
  await perform(() => {
    const model = modelOf(useSettings.getState());
    if (model) return asOnlyWriter(datasetId, () => lab.writeQuestions(model, datasetId, pairs));
    throw new ChoraleError("No model is chosen. Choose one first.");
  });
}

export function editPair(edit: Edit): void {
  const { open } = useQuestions.getState();
  if (!open) return;
  unsaved.push({ dataset: open.dataset, edit });
  const pieces = open.pieces.map((each) =>
    each.index === edit.index ? withEdit(each, edit) : each,
  );
  useQuestions.setState({ open: { ...open, pieces } });
  void inTurn(saveEdits);
}

/** An edit that cannot be written, as on a full disk, is tried again with the next. */
async function saveEdits(): Promise<void> {
  while (unsaved.length > 0) {
    const [{ dataset, edit }] = unsaved;
    const isStored = await betweenEdits(() => storeEdit(dataset, edit));
    unsaved.shift();
    useQuestions.setState({ error: isStored ? undefined : GONE });
    if (isStored) void announce({ datasetId: dataset.manifest.id, index: edit.index });
  }
}

const GONE =
  "That change was not saved: another tab has discarded these pairs, or read their data again. Download them, or reload.";

export async function discardQuestions(
  dataset: Dataset,
  which: "pieces" | "earlier",
): Promise<void> {
  if (!confirm("Discard these questions and answers, and your changes to them?")) return;
  const remove = which === "pieces" ? removePieces : removeEarlierPieces;
  const datasetId = dataset.manifest.id;
  useQuestions.setState({ error: undefined });
  await inTurn(() => asOnlyWriter(datasetId, () => betweenEdits(() => remove(dataset))));
  await announce({ datasetId });
}

export function pairsFile(pieces: readonly WrittenPiece[]): Blob {
  return new Blob(pieces.map(linesOf));
}
