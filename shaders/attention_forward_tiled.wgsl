// output = softmax(scale * q * k^T) * v with a running maximum, so no score is ever stored.
// The log of each softmax's denominator is kept for the backward pass. With CACHED the keys and
// values are the cache's, and there is no backward pass.
#include lib/attention_tiled
#include lib/attention_products NAME=query_key_products OWN=queries OWN_START=query_start OTHER=keys OTHER_START=key_start
#include lib/attention_mix NAME=mix_values OTHER=values OTHER_START=key_start
var<storage, read_write> output: array<vec4f>;
#if !CACHED
var<storage, read_write> log_sums: array<f32>; // [row][head], rows padded to quads
#end

var<workgroup> exchanged: array<f32, 8u * OWN>;

fn exchange(local: u32, r: u32, value: f32) {
  exchanged[128u * r + local] = value;
}

// What the eight threads of a position have exchanged.
fn exchanged_values(local: u32, r: u32) -> mat2x4f {
  return mat2x4f(
    #for i in 8
    exchanged[128u * r + (local & ~7u) + {{i}}u],
    #end
  );
}

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) local: u32) {
  let own = own_stretch(params.first_workgroup + id.x, params.heads);
  if (own.first >= own.end) {
    return;
  }
  #for r in ROWS
  var peak{{r}} = MASKED;
  var denominator{{r}} = 0.0; // of this thread's scores
  #end
  #for c in CHUNKS
  var sums{{c}} = Quads();
  #end

  for (var other = keys_seen(own); other.first < other.end; other.first += 32u) {
    let products = query_key_products(local, own, other);
    #for r in ROWS
    let visible{{r}} = sees(vec4u(own_position(local, own, {{r}}u)), other_positions(local, other), own.end);
    let scores{{r}} = select(vec4f(MASKED), scores_of(products[{{r}}])[0], visible{{r}});
    exchange(local, {{r}}u, highest(scores{{r}}));
    #end
    workgroupBarrier();
    var weights = Quads();
    #for r in ROWS
    {
      let peaks = exchanged_values(local, {{r}}u);
      let peak = max(peak{{r}}, highest(max(peaks[0], peaks[1])));
      let shrink = select(1.0, exp(max(peak{{r}} - peak, -80.0)), peak > peak{{r}});
      weights[{{r}}] = select(vec4f(), exp(scores{{r}} - peak), visible{{r}});
      peak{{r}} = peak;
      denominator{{r}} = denominator{{r}} * shrink + total(weights[{{r}}]);
      #for c in CHUNKS
      sums{{c}}[{{r}}] *= shrink;
      #end
    }
    #end
    stage_weights(local, weights);
    #for c in CHUNKS
    sums{{c}} = mix_values(local, other, 8u * {{c}}u, sums{{c}});
    #end
  }

  #for r in ROWS
  exchange(local, {{r}}u, denominator{{r}});
  #end
  workgroupBarrier();
  #for r in ROWS
  {
    let position = own_position(local, own, {{r}}u);
    let parts = exchanged_values(local, {{r}}u);
    let denominator = select(1.0, total(parts[0] + parts[1]), position < own.end);
    let reciprocal = 1.0 / denominator;
    #include lib/attention_store TARGET=output START=query_start SUMS=sums FACTOR=reciprocal
    #if !CACHED
    if (position < own.end && (local & 7u) == 0u) {
      log_sums[(own.origin + position) * ((params.heads + 3u) & ~3u) + own.head] = peak{{r}} + log(denominator);
    }
    #end
  }
  #end
}
