// What attention_forward_tiled computes, on the CPU.
#include lib/attention_cpu OTHER_START=key_start
var<storage, read_write> output: array<vec4f>;
#if !CACHED
var<storage, read_write> log_sums: array<f32>; // [row][head], rows padded to quads
#end
#include lib/attention_cpu_products OWN=queries OWN_START=query_start OTHER=keys INTO=weights
#include lib/attention_cpu_mix OTHER=values WEIGHTS=weights TARGET=output OWN_START=query_start

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let own = own_stretch(workgroup_index(invocation), params.heads);
  if (own.first >= own.end) {
    return;
  }
  stage_queries(own);
  var peaks = everywhere(MASKED);
  var denominators = mat2x4f();

  for (var other = keys_seen(own); other.first < other.end; other.first += 32u) {
    find_rows(other);
    let count = other_count(other);
    multiply_queries(count);
    var shrink = mat2x4f();
    #for h in 2
    {
      var peak = peaks[{{h}}];
      for (var j = 0u; j < count; j++) {
        let visible = sees(own_positions(own, {{h}}u), vec4u(other.first + j), own.end);
        let score = select(vec4f(MASKED), scores_of(weights[2u * j + {{h}}u])[0], visible);
        weights[2u * j + {{h}}u] = score;
        peak = max(peak, score);
      }
      shrink[{{h}}] = exp(peaks[{{h}}] - peak);
      peaks[{{h}}] = peak;
      var sum = vec4f();
      for (var j = 0u; j < count; j++) {
        let score = weights[2u * j + {{h}}u];
        let weight = select(exp(score - peak), vec4f(), score == vec4f(MASKED));
        weights[2u * j + {{h}}u] = weight;
        sum += weight;
      }
      denominators[{{h}}] = fma(denominators[{{h}}], shrink[{{h}}], sum);
    }
    #end
    mix_values(count, shrink);
  }

  store_output(own, mat2x4f(1.0 / denominators[0], 1.0 / denominators[1]));
  #if !CACHED
  let logs = mat2x4f(peaks[0] + log(denominators[0]), peaks[1] + log(denominators[1]));
  for (var i = 0u; i < min(OWN, own.end - own.first); i++) {
    log_sums[(own.origin + own.first + i) * ((params.heads + 3u) & ~3u) + own.head] = logs[i / 4u][i % 4u];
  }
  #end
}
