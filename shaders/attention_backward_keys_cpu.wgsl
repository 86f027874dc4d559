// What attention_backward_keys_tiled computes, on the CPU.
#include lib/attention_cpu OTHER_START=query_start
var<storage> upstream: array<vec4f>;
var<storage> statistics: array<vec2f>;
var<storage, read_write> key_gradient: array<vec4f>;
var<storage, read_write> value_gradient: array<vec4f>;
#include lib/attention_cpu_products OWN=keys OWN_START=key_start OTHER=queries INTO=probabilities
#include lib/attention_cpu_products OWN=values OWN_START=key_start OTHER=upstream INTO=slopes
#include lib/attention_cpu_mix OTHER=upstream WEIGHTS=probabilities TARGET=value_gradient OWN_START=key_start
#include lib/attention_cpu_mix OTHER=queries WEIGHTS=slopes TARGET=key_gradient OWN_START=key_start
#include lib/attention_cpu_slopes

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let own = own_stretch(workgroup_index(invocation), params.key_heads);
  if (own.first >= own.end) {
    return;
  }
  stage_keys(own);
  stage_values(own);

  let group = params.heads / params.key_heads;
  let first = own.first - params.looks_ahead * min(own.first, params.window - 1u);
  let end = min(own.end, own.first + OWN - 1u + params.window);
  for (var visit = 0u; visit < ceil_div(end - first, 32u) * group; visit++) {
    let other = Stretch(own.origin, first + 32u * (visit / group), end, own.head * group + visit % group);
    find_rows(other);
    let count = other_count(other);
    multiply_keys(count);
    multiply_values(count);
    for (var j = 0u; j < count; j++) {
      let at = (own.origin + other.first + j) * params.heads + other.head;
      let facts = mat2x4f(vec4f(statistics[at].x), vec4f(statistics[at].y));
      #for h in 2
      differentiate(2u * j + {{h}}u, facts, sees(vec4u(other.first + j), own_positions(own, {{h}}u), own.end));
      #end
    }
    mix_upstream(count, everywhere(1.0));
    mix_queries(count, everywhere(1.0));
  }
  store_key_gradient(own, everywhere(params.scale));
  store_value_gradient(own, everywhere(1.0));
}
