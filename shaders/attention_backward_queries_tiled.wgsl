// dq_i = scale * sum_j p_ij * (dy_i . v_j - dy_i . y_i) * k_j, with p recomputed from its log sum.
#include lib/attention_tiled
var<storage> upstream: array<vec4f>;
var<storage> statistics: array<vec2f>;
var<storage, read_write> query_gradient: array<vec4f>;
#include lib/attention_products NAME=query_key_products OWN=queries OWN_START=query_start OTHER=keys OTHER_START=key_start
#include lib/attention_products NAME=upstream_value_products OWN=upstream OWN_START=query_start OTHER=values OTHER_START=key_start
#include lib/attention_mix NAME=mix_keys OTHER=keys OTHER_START=key_start

@compute @workgroup_size(128)
fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) local: u32) {
  let own = own_stretch(params.first_workgroup + id.x, params.heads);
  if (own.first >= own.end) {
    return;
  }
  #for r in ROWS
  let row{{r}} = own.origin + min(own_position(local, own, {{r}}u), own.end - 1u);
  let statistic{{r}} = statistics[row{{r}} * params.heads + own.head];
  #end
  #for c in CHUNKS
  var sums{{c}} = Quads();
  #end

  for (var other = keys_seen(own); other.first < other.end; other.first += 32u) {
    let products = query_key_products(local, own, other);
    var slopes = upstream_value_products(local, own, other);
    #for r in ROWS
    {
      let visible = sees(vec4u(own_position(local, own, {{r}}u)), other_positions(local, other), own.end);
      let scores = scores_of(products[{{r}}]);
      let probabilities = select(vec4f(), exp(min(scores[0] - statistic{{r}}.x, vec4f(1.0))), visible);
      slopes[{{r}}] = scores[1] * probabilities * (slopes[{{r}}] - statistic{{r}}.y);
    }
    #end
    stage_weights(local, slopes);
    #for c in CHUNKS
    sums{{c}} = mix_keys(local, other, 8u * {{c}}u, sums{{c}});
    #end
  }

  #for r in ROWS
  {
    let position = own_position(local, own, {{r}}u);
    #include lib/attention_store TARGET=query_gradient START=query_start SUMS=sums FACTOR=params.scale
  }
  #end
}
