// output = softmax(scale * q * k^T) * v with a running maximum, so no score is ever stored.
// The log of each softmax's denominator is kept for the backward pass.
#include lib/attention_panel
var<storage, read_write> output: array<vec4f>;
var<storage, read_write> log_sums: array<f32>; // [row][head], rows padded to quads

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  #include lib/attention_query_side
  #for r in ROWS
  var peak{{r}} = MASKED;
  var denominator{{r}} = 0.0;
  #end

  for (var other = nearest; other <= farthest; other++) {
    let at = key_at(other, key_head);
    #for d in HEAD_QUADS
    #include lib/load_together NAME=key{{d}} FROM=keys[at+{{d}}u]
    #include lib/load_together NAME=value{{d}} FROM=values[at+{{d}}u]
    #end
    #for r in ROWS
    {
      var products = vec4f();
      #for d in HEAD_QUADS
      products += query{{r}}_{{d}} * key{{d}};
      #end
      let visible = other >= start{{r}} && other <= stop{{r}};
      let score = select(MASKED, capped(total(products)).x, visible);
      let peak = max(peak{{r}}, score);
      let shrink = select(1.0, exp(peak{{r}} - peak), peak > peak{{r}});
      let weight = select(0.0, exp(score - peak), visible);
      peak{{r}} = peak;
      denominator{{r}} = denominator{{r}} * shrink + weight;
      #for d in HEAD_QUADS
      sum{{r}}_{{d}} = sum{{r}}_{{d}} * shrink + value{{d}} * weight;
      #end
    }
    #end
  }

  #for r in ROWS
  if (first + {{r}}u <= last) {
    log_sums[row{{r}} * ((params.heads + 3u) & ~3u) + head] = peak{{r}} + log(denominator{{r}});
    let reciprocal = 1.0 / denominator{{r}};
    #for d in HEAD_QUADS
    output[query_at(row{{r}}, head) + {{d}}u] = in_own_order(sum{{r}}_{{d}}) * reciprocal;
    #end
  }
  #end
}
