// What attention_backward_queries_tiled computes, on the CPU.
#include lib/attention_cpu OTHER_START=key_start
var<storage> upstream: array<vec4f>;
var<storage> statistics: array<vec2f>;
var<storage, read_write> query_gradient: array<vec4f>;
#include lib/attention_cpu_products OWN=queries OWN_START=query_start OTHER=keys INTO=probabilities
#include lib/attention_cpu_products OWN=upstream OWN_START=query_start OTHER=values INTO=slopes
#include lib/attention_cpu_mix OTHER=keys WEIGHTS=slopes TARGET=query_gradient OWN_START=query_start
#include lib/attention_cpu_slopes

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let own = own_stretch(workgroup_index(invocation), params.heads);
  if (own.first >= own.end) {
    return;
  }
  stage_queries(own);
  stage_upstream(own);
  var facts = array<mat2x4f, 2>();
  #for h in 2
  #for r in 4
  {
    let row = own.origin + min(own.first + 4u * {{h}}u + {{r}}u, own.end - 1u);
    facts[{{h}}][0][{{r}}] = statistics[row * params.heads + own.head].x;
    facts[{{h}}][1][{{r}}] = statistics[row * params.heads + own.head].y;
  }
  #end
  #end

  for (var other = keys_seen(own); other.first < other.end; other.first += 32u) {
    find_rows(other);
    let count = other_count(other);
    multiply_queries(count);
    multiply_upstream(count);
    for (var j = 0u; j < count; j++) {
      #for h in 2
      differentiate(2u * j + {{h}}u, facts[{{h}}], sees(own_positions(own, {{h}}u), vec4u(other.first + j), own.end));
      #end
    }
    mix_keys(count, everywhere(1.0));
  }
  store_query_gradient(own, everywhere(params.scale));
}
