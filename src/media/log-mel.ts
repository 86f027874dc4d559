/** Whisper's log-mel spectrogram. */

export interface MelSettings {
  sampleRate: number;
  mels: number;
  /** The samples in one frame, and between the starts of two. */
  windowLength: number;
  hop: number;
  /** The sound is padded with silence to this many samples. */
  length: number;
}

const TOP_HERTZ = 8000;
const LEAST_POWER = 1e-10;
/** Nothing is more than this many powers of ten below the loudest value. */
const DYNAMIC_RANGE = 8;

/** Laid out as [mels, frames]. */
export function logMel(samples: Float32Array, settings: MelSettings): Float32Array {
  const { mels, windowLength, hop, length } = settings;
  const frames = Math.floor(length / hop);
  const filters = melFilters(settings);
  const transform = fourierTransform(windowLength);
  const hann = Float64Array.from(
    { length: windowLength },
    (_, i) => Math.sin((Math.PI * i) / windowLength) ** 2,
  );
  const frame = new Float64Array(windowLength);
  const features = new Float32Array(mels * frames).fill(Math.log10(LEAST_POWER));
  for (let t = 0; t < frames; t++) {
    const start = t * hop - (windowLength >> 1);
    if (start >= samples.length) break;
    for (let i = 0; i < windowLength; i++) {
      // Frames are centred, and the padded sound is mirrored at both ends.
      const at = Math.min(Math.abs(start + i), 2 * (length - 1) - (start + i));
      frame[i] = at < samples.length ? hann[i] * samples[at] : 0;
    }
    const { real, imaginary } = transform(frame);
    for (const [mel, { first, weights }] of filters.entries()) {
      let power = 0;
      for (let i = 0; i < weights.length; i++)
        power += weights[i] * (real[first + i] ** 2 + imaginary[first + i] ** 2);
      features[mel * frames + t] = Math.log10(Math.max(power, LEAST_POWER));
    }
  }
  const floor = features.reduce((a, b) => Math.max(a, b)) - DYNAMIC_RANGE;
  return features.map((value) => (Math.max(value, floor) + 4) / 4);
}

/** Triangles of equal area on Slaney's scale, which is linear up to 1 kHz and logarithmic above. */
function melFilters(settings: MelSettings): { first: number; weights: number[] }[] {
  const { mels, windowLength, sampleRate } = settings;
  const logStep = Math.log(6.4) / 27;
  const topMel = 15 + Math.log(TOP_HERTZ / 1000) / logStep;
  const lastBin = windowLength >> 1;
  const binHertz = Math.floor(sampleRate / 2) / lastBin;
  function edge(index: number): number {
    const mel = (topMel * index) / (mels + 1);
    return mel < 15 ? (200 * mel) / 3 : 1000 * Math.exp(logStep * (mel - 15));
  }
  return Array.from({ length: mels }, (_, mel) => {
    const [low, peak, high] = [edge(mel), edge(mel + 1), edge(mel + 2)];
    const first = Math.ceil(low / binHertz);
    const weights: number[] = [];
    for (let bin = first; bin <= lastBin && bin * binHertz < high; bin++) {
      const hertz = bin * binHertz;
      const height = Math.min((hertz - low) / (peak - low), (high - hertz) / (high - peak));
      weights.push((2 * height) / (high - low));
    }
    return { first, weights };
  });
}

interface Spectrum {
  real: Float64Array;
  imaginary: Float64Array;
}

/** A mixed-radix FFT, since Whisper's 400 samples are no power of two. Each call reuses the result. */
function fourierTransform(size: number): (signal: Float64Array) => Spectrum {
  const cos = Float64Array.from({ length: size }, (_, i) => Math.cos((2 * Math.PI * i) / size));
  const sin = Float64Array.from({ length: size }, (_, i) => -Math.sin((2 * Math.PI * i) / size));
  let [from, to] = [0, 1].map(() => ({
    real: new Float64Array(size),
    imaginary: new Float64Array(size),
  }));
  return (signal) => {
    from.real.set(signal);
    from.imaginary.fill(0);
    // `from` holds `count` interleaved transforms. Each pass joins `radix` of them into one.
    for (let count = size; count > 1; [from, to] = [to, from]) {
      let radix = 2;
      while (count % radix) radix++;
      const joined = count / radix;
      const { real, imaginary } = from;
      for (let bin = 0; bin < size / joined; bin++) {
        const source = (bin * count) % size;
        for (let part = 0; part < joined; part++) {
          let re = 0;
          let im = 0;
          for (let r = 0, turn = 0, at = source + part; r < radix; r++, at += joined) {
            re += real[at] * cos[turn] - imaginary[at] * sin[turn];
            im += real[at] * sin[turn] + imaginary[at] * cos[turn];
            turn += bin * joined;
            if (turn >= size) turn -= size;
          }
          to.real[bin * joined + part] = re;
          to.imaginary[bin * joined + part] = im;
        }
      }
      count = joined;
    }
    return from;
  };
}
