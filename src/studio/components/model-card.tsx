import { type ReactNode, useState } from "react";
import { CPU_MEMORY_BYTES } from "../../device/cpu/limits.ts";
import { MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import type { MediaKind } from "../../media/media-file.ts";
import { CAPTIONER_MODEL } from "../../models/built-in.ts";
import { CATALOG, shortlist } from "../../models/catalog.ts";
import { MEDIA_NOUNS } from "../../models/media-readers.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { formatBytes } from "../../train/pace.ts";
import { folderOf } from "../drop.ts";
import { useDeviceLink } from "../engine/device-link.ts";
import { kindIn } from "../media/words.ts";
import { useCatalogMemory } from "../setup/use-catalog-memory.ts";
import { useDataset } from "../stores/dataset.ts";
import { useDevice } from "../stores/device.ts";
import { guessRoomGiB } from "../stores/gpu-room.ts";
import { chooseModelFolder, type ModelSource, useSettings } from "../stores/settings.ts";
import { FasterGpuHint, TO_USE_A_GPU } from "./device-notice.tsx";
import { FileButton } from "./file-button.tsx";
import { HubAccess, TextField } from "./hub-access.tsx";

export function ModelCard({ children }: { children?: ReactNode }): ReactNode {
  const { source, folder } = useSettings();
  const hasChains = useDataset(({ dataset }) => dataset?.name === MARKOV_SAMPLE);
  const needed = useDataset(({ dataset }) => kindIn(dataset?.media));
  const classifies = useSettings((state) => !!describeTask(state.typed).classifies);
  const { roomGiB, mostBytes, advice, caution } = useRoom();
  const [showsAll, setShowsAll] = useState(false);
  const few = shortlist(roomGiB, classifies, needed);
  const shown = CATALOG.filter(
    (entry) =>
      entry.id === source || (showsAll ? classifies || !entry.isEncoder : few.includes(entry)),
  );
  const memory = useCatalogMemory(shown.map(({ id }) => id));
  const takeFiles = (files: File[]): void => chooseModelFolder(folderOf(files));
  const describeReading = (reads?: MediaKind): string =>
    reads ? `Reads ${MEDIA_NOUNS[reads]}s and text · ` : needed ? "Reads only text · " : "";
  return (
    <section className="card" aria-label="Model">
      <h2>Model</h2>
      {children}
      <div className="choices" role="radiogroup" aria-label="Model">
        <Choice
          value="starter"
          title="Starter"
          note="For trying things out. It only knows old stories."
        >
          {describeReading()}Built in, works offline
        </Choice>
        {(needed === "image" || showsAll || source === CAPTIONER_MODEL) && (
          <Choice
            value={CAPTIONER_MODEL}
            title="Captioner"
            note="For trying things out. It only knows simple shapes."
          >
            {describeReading("image")}Built in, works offline after its first use
          </Choice>
        )}
        {hasChains && (
          <Choice value="markov" title="Two symbols" note="A tiny blank model, for the two chains.">
            Built in, works offline
          </Choice>
        )}
        {shown.map(({ id, note, downloadBytes, reads }) => {
          const bytes = memory[id];
          return (
            <Choice key={id} value={id} title={id.split("/")[1]} note={note}>
              {describeReading(reads)}
              {formatBytes(downloadBytes)} download
              {bytes && ` · up to ${formatBytes(bytes)} of memory`}
              {bytes && bytes > mostBytes && (
                <>
                  {" "}
                  · <span className="caution">{caution}</span>
                </>
              )}
            </Choice>
          );
        })}
        <Choice
          value="hub"
          title="From the Hub"
          note={
            needed
              ? "Any id: SmolVLM, Idefics3 or LLaVA for pictures, and Qwen2-Audio for sounds."
              : "Any id: Qwen, Gemma, Llama, Mistral, LFM, Granite, OLMo, Phi, BERT and more."
          }
        />
        <Choice value="folder" title="From this device" note="A model's folder, or a GGUF file." />
      </div>
      <div className="actions">
        <button
          type="button"
          className="quiet"
          aria-expanded={showsAll}
          onClick={() => setShowsAll(!showsAll)}
        >
          {showsAll ? "Fewer models" : "More models"}
        </button>
        <span className="muted small">{advice}</span>
      </div>
      <FasterGpuHint />
      {source === "hub" && <TextField field="hubId" label="Model id" placeholder="owner/model" />}
      {(source === "hub" || source.includes("/")) && <HubAccess />}
      {source === "folder" && (
        <div className="actions">
          <FileButton folder onFiles={takeFiles}>
            Choose a folder
          </FileButton>
          <FileButton onFiles={takeFiles}>Choose a GGUF file</FileButton>
          <span className="muted">{folder ? folder.name : "or drop it here"}</span>
        </div>
      )}
    </section>
  );
}

/** `roomGiB` decides which models are offered first, and one above `mostBytes` may not fit. */
function useRoom(): { roomGiB: number; mostBytes: number; advice: string; caution: string } {
  const { status, largestBufferBytes } = useDevice();
  const isForced = useDeviceLink(({ choice }) => choice !== "auto");
  const { deviceMemory } = navigator as { deviceMemory?: number };
  const isCpu = status !== "gpu";
  const roomGiB = guessRoomGiB({ isCpu, largestBufferBytes, systemGiB: deviceMemory });
  if (isCpu) {
    const advice = `On the CPU, small models are best. ${isForced ? "" : TO_USE_A_GPU}`;
    return { roomGiB, mostBytes: CPU_MEMORY_BYTES, advice, caution: "may not fit" };
  }
  const advice = `Browsers do not tell how much memory a GPU has. The suggested models suit ${roomGiB} GB, so check what yours has.`;
  return { roomGiB, mostBytes: roomGiB * 2 ** 30, advice, caution: `may not fit in ${roomGiB} GB` };
}

function Choice(props: {
  value: ModelSource;
  title: string;
  note: string;
  children?: ReactNode;
}): ReactNode {
  const checked = useSettings(({ source }) => source === props.value);
  return (
    <label className="choice">
      <input
        type="radio"
        name="model"
        checked={checked}
        onChange={() => useSettings.setState({ source: props.value, isModelChosen: true })}
      />
      <strong>{props.title}</strong>
      <span>{props.note}</span>
      {props.children && <span className="muted small">{props.children}</span>}
    </label>
  );
}
