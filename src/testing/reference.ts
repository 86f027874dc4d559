/** The ops in float64, written from their definitions. A matrix is an array of rows. */

/** In plain loops, because finite differences call it thousands of times. */
export function toRows(flat, columns) {
  const rows = [];
  for (let start = 0; start + columns <= flat.length; start += columns) {
    const row = [];
    for (let i = 0; i < columns; i++) row.push(flat[start + i]);
    rows.push(row);
  }
  return rows;
}

export function dot(a, b) {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export const transpose = (m) => m[0].map((_, column) => m.map((row) => row[column]));
export const timesTransposed = (x, w) => x.map((row) => w.map((other) => dot(row, other)));
export const times = (x, w) => timesTransposed(x, transpose(w));
export const zip = (a, b, f) => a.map((row, i) => row.map((value, j) => f(value, b[i][j])));
export const plus = (a, b) => zip(a, b, (x, y) => x + y);
export const scaled = (m, factor) => m.map((row) => row.map((value) => value * factor));
export const softCapped = (x, cap) => (cap ? cap * Math.tanh(x / cap) : x);

/** The normal distribution's integral, by Simpson's rule. */
function normalBelow(x) {
  const [steps, end] = [400, Math.max(-10, Math.min(10, x))];
  let total = 0;
  for (let i = 0; i <= steps; i++) {
    total += (i % steps === 0 ? 1 : 2 + 2 * (i % 2)) * Math.exp(-(((i * end) / steps) ** 2) / 2);
  }
  return 0.5 + (total * end) / (3 * steps * Math.sqrt(2 * Math.PI));
}

export const activations = {
  silu: (x) => x / (1 + Math.exp(-x)),
  gelu: (x) => x * normalBelow(x),
  gelu_tanh: (x) => (x / 2) * (1 + Math.tanh(Math.sqrt(2 / Math.PI) * (x + 0.044715 * x ** 3))),
  relu: (x) => Math.max(0, x),
  tanh: Math.tanh,
  sigmoid: (x) => 1 / (1 + Math.exp(-x)),
  identity: (x) => x,
};
const swiglu = (gate, up) => zip(gate, up, (g, u) => activations.silu(g) * u);

export function rmsNorm(x, weight, epsilon) {
  return x.map((row) => {
    const rms = Math.sqrt(dot(row, row) / row.length + epsilon);
    return row.map((value, i) => (weight[i] * value) / rms);
  });
}

/** For one segment: a row's index is its position. */
export function rope(x, frequencies, headSize = 2 * frequencies.length, gain = 1) {
  const half = frequencies.length;
  return x.map((row, position) =>
    row.map((value, i) => {
      const within = i % headSize;
      if (within >= 2 * half) return value;
      const angle = position * frequencies[within % half];
      const partner = within < half ? -row[i + half] : row[i - half];
      return gain * (value * Math.cos(angle) + partner * Math.sin(angle));
    }),
  );
}

export function logSoftmax(row) {
  const peak = row.reduce((a, b) => Math.max(a, b));
  const logSum = peak + Math.log(row.reduce((total, value) => total + Math.exp(value - peak), 0));
  return row.map((value) => value - logSum);
}

/** For one segment. */
export function attention(
  q,
  k,
  v,
  { headSize, scale = headSize ** -0.5, window = q.length, softCap, bidirectional },
) {
  const group = q[0].length / k[0].length;
  const [keys, values] = [k, v].map((m) => transpose(m.map((row) => toRows(row, headSize))));
  return q.map((row, position) =>
    toRows(row, headSize).flatMap((query, head) => {
      const visible = (byHead) =>
        byHead[Math.floor(head / group)].slice(
          Math.max(0, position + 1 - window),
          position + (bidirectional ? window : 1),
        );
      const scores = visible(keys).map((key) => softCapped(dot(query, key) * scale, softCap));
      return times([logSoftmax(scores).map(Math.exp)], visible(values))[0];
    }),
  );
}

/** Applies a one-segment op to each segment's rows of the matrices. */
export function bySegment(lengths, matrices, op) {
  let start = 0;
  return lengths.flatMap((length) => {
    start += length;
    return op(...matrices.map((m) => m.slice(start - length, start)));
  });
}

/** -log p of each supervised token under a Llama. `lora` maps module names to flat { a, b }. */
export function llamaLosses({ config, tensors }, { tokens, supervised }, lora, scale) {
  const headSize = config.hidden_size / config.num_attention_heads;
  const frequencies = Array.from(
    { length: headSize / 2 },
    (_, i) => config.rope_theta ** ((-2 * i) / headSize),
  );
  const norm = (x, name) => rmsNorm(x, tensors[`${name}.weight`], config.rms_norm_eps);
  const linear = (x, name) => {
    const inputs = x[0].length;
    const base = timesTransposed(x, toRows(tensors[`${name}.weight`], inputs));
    const factors = lora?.get(name);
    if (!factors) return base;
    const low = timesTransposed(x, toRows(factors.a, inputs));
    return plus(base, scaled(timesTransposed(low, toRows(factors.b, low[0].length)), scale));
  };

  const table = toRows(tensors["model.embed_tokens.weight"], config.hidden_size);
  let x = tokens.map((token) => table[token]);
  for (let i = 0; i < config.num_hidden_layers; i++) {
    const layer = `model.layers.${i}`;
    let h = norm(x, `${layer}.input_layernorm`);
    const [q, k, v] = ["q", "k", "v"].map((name) => linear(h, `${layer}.self_attn.${name}_proj`));
    h = attention(rope(q, frequencies), rope(k, frequencies), v, { headSize });
    x = plus(x, linear(h, `${layer}.self_attn.o_proj`));
    h = norm(x, `${layer}.post_attention_layernorm`);
    h = swiglu(linear(h, `${layer}.mlp.gate_proj`), linear(h, `${layer}.mlp.up_proj`));
    x = plus(x, linear(h, `${layer}.mlp.down_proj`));
  }
  const head = config.tie_word_embeddings ? "model.embed_tokens" : "lm_head";
  const logits = linear(
    norm(
      supervised.map((position) => x[position - 1]),
      "model.norm",
    ),
    head,
  );
  return supervised.map((position, i) => -logSoftmax(logits[i])[tokens[position]]);
}

/** For one segment. `weight` has a row of taps for each channel. */
export function convolution(x, weight, bias) {
  return x.map((row, t) =>
    row.map((_, channel) =>
      weight[channel].reduce(
        (total, w, tap, { length }) => total + w * (x[t - (length - 1) + tap]?.[channel] ?? 0),
        bias?.[channel] ?? 0,
      ),
    ),
  );
}

/** For one segment, with the whole state as a matrix of values by keys. */
export function deltaRule(
  q,
  k,
  v,
  a,
  b,
  { heads, keyHeads, keySize, valueSize, logRates, decayBias },
) {
  const states = Array.from({ length: heads }, () =>
    toRows(new Float64Array(keySize * valueSize), keySize),
  );
  return v.map((row, t) =>
    toRows(row, valueSize).flatMap((value, head) => {
      const [query, key] = [q, k].map(
        (m) => toRows(m[t], keySize)[Math.floor((head * keyHeads) / heads)],
      );
      const decay = Math.exp(
        -Math.exp(logRates[head]) * Math.log1p(Math.exp(a[t][head] + decayBias[head])),
      );
      states[head] = scaled(states[head], decay).map((line, j) => {
        const step = activations.sigmoid(b[t][head]) * (value[j] - dot(line, key));
        return line.map((each, i) => each + step * key[i]);
      });
      return states[head].map((line) => dot(line, query));
    }),
  );
}
