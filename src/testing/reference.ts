/** The ops in float64, written from their definitions. A matrix is an array of rows. */

export function toRows(flat, columns) {
  return Array.from({ length: flat.length / columns }, (_, row) =>
    Array.from(flat.slice(row * columns, (row + 1) * columns)),
  );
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
export const swiglu = (gate, up) => zip(gate, up, (g, u) => (g / (1 + Math.exp(-g))) * u);

export function rmsNorm(x, weight, epsilon) {
  return x.map((row) => {
    const rms = Math.sqrt(dot(row, row) / row.length + epsilon);
    return row.map((value, i) => (weight[i] * value) / rms);
  });
}

/** For one segment: a row's index is its position. */
export function rope(x, frequencies) {
  const half = frequencies.length;
  return x.map((row, position) =>
    row.map((value, i) => {
      const angle = position * frequencies[i % half];
      const partner = i % (2 * half) < half ? -row[i + half] : row[i - half];
      return value * Math.cos(angle) + partner * Math.sin(angle);
    }),
  );
}

export function logSoftmax(row) {
  const peak = Math.max(...row);
  const logSum = peak + Math.log(row.reduce((total, value) => total + Math.exp(value - peak), 0));
  return row.map((value) => value - logSum);
}

/** For one segment. */
export function attention(q, k, v, headSize) {
  const group = q[0].length / k[0].length;
  const part = (row, head) => row.slice(head * headSize, (head + 1) * headSize);
  return q.map((row, position) =>
    toRows(row, headSize).flatMap((query, head) => {
      const shared = (m) => m.slice(0, position + 1).map((r) => part(r, Math.floor(head / group)));
      const scores = shared(k).map((key) => dot(query, key) / Math.sqrt(headSize));
      return times([logSoftmax(scores).map(Math.exp)], shared(v))[0];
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
    h = attention(rope(q, frequencies), rope(k, frequencies), v, headSize);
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
