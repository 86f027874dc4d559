// From a row of logits to tokens, in transformers' order: penalty, temperature, top-k, top-p. A
// workgroup has one row. MODE is one of
//   greedy       the highest logit, and of equals the first
//   sample       the token at which the chances, summed in token order, pass the row's draw
//   candidates   the `count` highest log-probabilities, penalized, in no order
// Nothing is sorted: a cut-off is found from its bits, four at a time.
struct Params {
  rows: u32,
  tokens: u32,
  chunk_quads: u32, // `logits` is [chunk][row][quad], and the last chunk may be narrower
  penalty: f32,
  temperature: f32,
  top_p: f32,
  count: u32, // top-k, or the candidates; at most `tokens`
  result_words: u32,
}

#include lib/grid
var<storage, read_write> logits: array<vec4f>;
// For each row: its draw, and where its repeats start and end. A repeat is 16 times a quad's index,
// plus a bit for each of its tokens that has occurred.
var<storage> rules: array<u32>;
// For each row: 1 if a logit is not finite, a spare word, and pairs of token and score.
var<storage, read_write> results: array<u32>;

const THREADS = {{THREADS}}u;
// Odds are summed in blocks of this many quads. One by one, the small ones would be rounded away.
const BLOCK = 32u;
const LOWEST = -3e38;
var<private> row: u32;
var<private> peak: f32;

fn quad_count() -> u32 {
  return ceil_div(params.tokens, 4u);
}

fn place_of(quad: u32) -> u32 {
  let first = quad - quad % params.chunk_quads;
  return first * params.rows + row * min(params.chunk_quads, quad_count() - first) + quad - first;
}

fn tokens_of(quad: u32) -> vec4u {
  return 4u * quad + vec4u(0u, 1u, 2u, 3u);
}

fn logits_of(quad: u32) -> vec4f {
  return select(vec4f(LOWEST), logits[place_of(quad)], tokens_of(quad) < vec4u(params.tokens));
}

// Whole numbers in the order of the values.
fn keys_of(values: vec4f) -> vec4u {
  let bits = bitcast<vec4u>(values);
  return select(bits | vec4u(0x80000000u), ~bits, bits >= vec4u(0x80000000u));
}

// Chances before they are divided by their sum. Values whose keys are under `floor` have none.
fn odds_of(values: vec4f, floor: u32) -> vec4f {
  let least = vec4f(-80.0 * params.temperature);
  let odds = exp(max(values - peak, least) / params.temperature);
  return select(vec4f(), odds, (values - peak > least) & (keys_of(values) >= vec4u(floor)) & (values > vec4f(LOWEST)));
}

// A sum, or else the higher x with its token y, and the sum of z.
fn combine(a: vec4f, b: vec4f, is_sum: bool) -> vec4f {
  let higher = select(a.xy, b.xy, b.x > a.x || (b.x == a.x && b.y < a.y));
  return select(vec4f(higher, a.zw + b.zw), a + b, is_sum);
}

#if THREADS == 1
fn reduce(local: u32, own: vec4f, is_sum: bool) -> vec4f {
  return own;
}

fn prefix_sums(local: u32, own: vec4f) -> mat2x4f {
  return mat2x4f(vec4f(), own);
}

fn wait_for_stores() {}
#else
var<workgroup> partials: array<vec4f, THREADS>;
var<workgroup> sixteenths: array<vec4f, 16>;

fn reduce(local: u32, own: vec4f, is_sum: bool) -> vec4f {
  partials[local] = own;
  workgroupBarrier();
  if (local < 16u) {
    var part = own;
    for (var i = local + 16u; i < THREADS; i += 16u) {
      part = combine(part, partials[i], is_sum);
    }
    sixteenths[local] = part;
  }
  workgroupBarrier();
  var whole = sixteenths[0];
  for (var i = 1u; i < 16u; i++) {
    whole = combine(whole, sixteenths[i], is_sum);
  }
  return whole;
}

// The sum of `own` over the threads before this one, and over all.
fn prefix_sums(local: u32, own: vec4f) -> mat2x4f {
  partials[local] = own;
  workgroupBarrier();
  var sums = mat2x4f();
  for (var i = 0u; i < THREADS; i++) {
    sums[0] = select(sums[0], sums[1], i == local);
    sums[1] += partials[i];
  }
  return sums;
}

fn wait_for_stores() {
  storageBarrier();
}
#end

// The highest logit, its token, and how many are not finite.
fn find_peak(local: u32) -> vec4f {
  var best = vec4f(LOWEST, 0.0, 0.0, 0.0);
  for (var quad = local; quad < quad_count(); quad += THREADS) {
    let values = logits_of(quad);
    let broken = (bitcast<vec4u>(values) & vec4u(0x7f800000u)) == vec4u(0x7f800000u);
    #for i in 4
    best = combine(best, vec4f(values[{{i}}], f32(4u * quad + {{i}}u), f32(broken[{{i}}]), 0.0), false);
    #end
  }
  return reduce(local, best, false);
}

// Of a block of quads that are `stride` apart.
fn block_odds(first: u32, end: u32, stride: u32, floor: u32) -> f32 {
  var sum = vec4f();
  for (var quad = first; quad < min(end, first + BLOCK * stride); quad += stride) {
    sum += odds_of(logits_of(quad), floor);
  }
  return dot(sum, vec4f(1.0));
}

fn odds_in(first: u32, end: u32, stride: u32, floor: u32) -> f32 {
  var sum = 0.0;
  for (var quad = first; quad < end; quad += BLOCK * stride) {
    sum += block_odds(quad, end, stride, floor);
  }
  return sum;
}

fn sum_odds(local: u32, floor: u32) -> f32 {
  return reduce(local, vec4f(odds_in(local, quad_count(), THREADS, floor)), true).x;
}

// Applies the penalty to logit - `zero`.
fn penalize_repeats(local: u32, zero: f32) {
  for (var i = rules[3u * row + 1u] + local; i < rules[3u * row + 2u]; i += THREADS) {
    let at = place_of(rules[i] >> 4u);
    let scores = logits[at] - zero;
    let penalized = zero + select(scores / params.penalty, scores * params.penalty, scores < vec4f());
    logits[at] = select(logits[at], penalized, (vec4u(rules[i]) & vec4u(1u, 2u, 4u, 8u)) != vec4u());
  }
  wait_for_stores();
}

// The highest key such that the values from it up reach `wanted`: in number, or in odds.
fn find_cutoff(local: u32, wanted: f32, by_odds: bool, floor: u32) -> u32 {
  var prefix = 0u;
  var rest = wanted;
  for (var round = 1u; round <= 8u; round++) {
    let shift = 32u - 4u * round;
    var bins = mat4x4f();
    for (var quad = local; quad < quad_count(); quad += THREADS) {
      let values = logits_of(quad);
      // Above 15 for a key with another prefix.
      let digits = (keys_of(values) >> vec4u(shift)) ^ vec4u(prefix << 4u);
      if (any(digits < vec4u(16u))) {
        let weights = select(vec4f(1.0), odds_of(values, floor), by_odds);
        #for i in 4
        #for b in 4
        bins[{{b}}] += select(vec4f(), vec4f(weights[{{i}}]), vec4u(digits[{{i}}]) == tokens_of({{b}}u));
        #end
        #end
      }
    }
    #for b in 4
    bins[{{b}}] = reduce(local, bins[{{b}}], true);
    #end
    // If rounding leaves the bins short of `rest`, the lowest that holds anything is taken.
    var digit = 0u;
    var above = 0.0;
    var reached = 0.0;
    #for b in 4
    #for i in 4
    if (reached < rest && bins[3 - {{b}}][3 - {{i}}] > 0.0) {
      digit = 15u - 4u * {{b}}u - {{i}}u;
      above = reached;
      reached += bins[3 - {{b}}][3 - {{i}}];
    }
    #end
    #end
    prefix = (prefix << 4u) | digit;
    rest -= above;
  }
  return prefix;
}

// This thread's first quad and its end, when the threads take the tokens in order.
fn own_quads(local: u32) -> vec2u {
  return min(vec2u(local, local + 1u) * ceil_div(quad_count(), THREADS), vec2u(quad_count()));
}

fn store_result(index: u32, token: u32, score: f32) {
  let at = row * params.result_words + 2u * (index + 1u);
  results[at] = token;
  results[at + 1u] = bitcast<u32>(score);
}

#if MODE == sample
fn draw_token(local: u32) {
  var floor = 0u;
  if (params.count < params.tokens) {
    floor = find_cutoff(local, f32(params.count), false, 0u);
  }
  if (params.top_p < 1.0) {
    floor = find_cutoff(local, params.top_p * sum_odds(local, floor), true, floor);
  }
  let quads = own_quads(local);
  let own = odds_in(quads.x, quads.y, 1u, floor);
  let sums = prefix_sums(local, vec4f(own));
  let mark = bitcast<f32>(rules[3u * row]) * sums[1].x;
  // After the likeliest token has been stored, which stands if rounding puts the mark past the end.
  wait_for_stores();
  if (mark < sums[0].x || mark >= sums[0].x + own) {
    return;
  }
  var block = quads.x;
  var rest = 0.0;
  var reached = 0.0;
  for (var quad = quads.x; quad < quads.y && reached <= mark - sums[0].x; quad += BLOCK) {
    let odds = block_odds(quad, quads.y, 1u, floor);
    if (odds > 0.0) {
      block = quad;
      rest = mark - sums[0].x - reached;
    }
    reached += odds;
  }
  for (var quad = block; quad < min(quads.y, block + BLOCK) && rest >= 0.0; quad++) {
    let odds = odds_of(logits_of(quad), floor);
    #for i in 4
    if (odds[{{i}}] > 0.0 && rest >= 0.0) {
      store_result(0u, 4u * quad + {{i}}u, 0.0);
      rest -= odds[{{i}}];
    }
    #end
  }
}
#end

#if MODE == candidates
// Of those at the cut-off, the first fill the places that are left.
fn store_candidates(local: u32, log_sum: f32) {
  let cutoff = find_cutoff(local, f32(params.count), false, 0u);
  let quads = own_quads(local);
  var own = vec4f();
  for (var quad = quads.x; quad < quads.y; quad++) {
    let keys = keys_of(logits_of(quad));
    own.x += dot(vec4f(keys > vec4u(cutoff)), vec4f(1.0));
    own.y += dot(vec4f(keys == vec4u(cutoff)), vec4f(1.0));
  }
  let sums = prefix_sums(local, own);
  var above = u32(sums[0].x);
  var level = u32(sums[1].x + sums[0].y);
  for (var quad = quads.x; quad < quads.y && own.x + own.y > 0.0; quad++) {
    let values = logits_of(quad);
    let keys = keys_of(values);
    #for i in 4
    if (keys[{{i}}] > cutoff && above < params.count) {
      store_result(above, 4u * quad + {{i}}u, values[{{i}}] - log_sum);
      above++;
    } else if (keys[{{i}}] == cutoff && level < params.count) {
      store_result(level, 4u * quad + {{i}}u, values[{{i}}] - log_sum);
      level++;
    }
    #end
  }
}
#end

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let local = invocation.local;
  row = workgroup_index(invocation);
  #if MODE == candidates
  let best = find_peak(local);
  peak = best.x;
  let log_sum = peak + log(sum_odds(local, 0u));
  wait_for_stores();
  penalize_repeats(local, log_sum);
  store_candidates(local, log_sum);
  #else
  penalize_repeats(local, 0.0);
  let best = find_peak(local);
  peak = best.x;
  if (local == 0u) {
    store_result(0u, u32(best.y), 0.0);
  }
  #end
  #if MODE == sample
  draw_token(local);
  #end
  if (local == 0u) {
    results[row * params.result_words] = u32(best.z > 0.0);
  }
}
