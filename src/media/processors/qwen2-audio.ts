/** Qwen2-Audio: Whisper's features. Each row that the encoder gives stands for four frames. */
import { z } from "zod";
import { logMel } from "../log-mel.ts";
import type { MediaProcessor } from "../processor.ts";
import { resample, resampledLength } from "../resample.ts";
import { count, ofKind, only, orElse, type SavedSettings } from "./settings.ts";

const Preprocessor = z.object({
  feature_extractor_type: only("WhisperFeatureExtractor"),
  feature_size: orElse(count, 80),
  sampling_rate: orElse(count, 16_000),
  hop_length: orElse(count, 160),
  chunk_length: orElse(count, 30),
  n_fft: orElse(count.multipleOf(2), 400),
  padding_value: only(0),
  padding_side: only("right"),
  dither: only(0),
});
const Processor = z.object({ audio_token: orElse(z.string().min(1), "<|AUDIO|>") });

/** Writes what transformers' processor does when it was saved without a template: ChatML, with numbered sounds. */
export const QWEN2_AUDIO_TEMPLATE = [
  "{% set sounds = namespace(seen=0) %}",
  "{% if messages[0].role != 'system' %}",
  "{{ '<|im_start|>system\\nYou are a helpful assistant.<|im_end|>\\n' }}",
  "{% endif %}",
  "{% for turn in messages %}",
  "{{ '<|im_start|>' + turn.role + '\\n' }}",
  "{% for part in ([{'text': turn.content}] if turn.content is string else turn.content) %}",
  "{% if 'text' in part %}{{ part.text }}{% else %}",
  "{% set sounds.seen = sounds.seen + 1 %}",
  "Audio {{ sounds.seen }}{{ ': <|audio_bos|><|AUDIO|><|audio_eos|>\\n' }}",
  "{% endif %}",
  "{% endfor %}",
  "{{ '<|im_end|>\\n' }}",
  "{% endfor %}",
  "{{ '<|im_start|>assistant\\n' if add_generation_prompt else '' }}",
].join("");

export function readQwen2Audio(saved: SavedSettings): MediaProcessor {
  const { audio_token: token } = saved.processor(Processor);
  const { feature_size, sampling_rate, hop_length, chunk_length, n_fft } =
    saved.preprocessor(Preprocessor);
  const settings = {
    sampleRate: sampling_rate,
    mels: feature_size,
    windowLength: n_fft,
    hop: hop_length,
    length: chunk_length * sampling_rate,
  };
  const { sampleRate, mels, hop, length } = settings;
  const frames = Math.floor(length / hop);
  const framesOf = (samples: number) => Math.min(frames, Math.ceil(samples / hop));

  return {
    kind: "audio",
    key: JSON.stringify(["whisper", settings]),
    token,
    maxSeconds: chunk_length,
    expand(facts) {
      const sound = ofKind("audio", facts);
      const used = framesOf(resampledLength(sound.frames, sound.sampleRate, sampleRate));
      // The encoder's second convolution halves the frames, and its pooling halves them again.
      return token.repeat(Math.floor(Math.ceil(used / 2) / 2));
    },
    prepare(decoded) {
      const sound = ofKind("audio", decoded);
      const samples = resample(sound.samples, sound.sampleRate, sampleRate, length);
      const features = logMel(samples, settings);
      return { kind: "audio", features, mels, frames, usedFrames: framesOf(samples.length) };
    },
  };
}
