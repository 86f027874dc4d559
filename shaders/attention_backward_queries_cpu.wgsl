// dq_i = scale * sum_j p_ij * (dy_i . v_j - dy_i . y_i) * k_j, with p recomputed from its log sum.
#include lib/attention_panel
var<storage> upstream: array<vec4f>;
var<storage> statistics: array<vec2f>;
var<storage, read_write> query_gradient: array<vec4f>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  #include lib/attention_query_side
  #for r in ROWS
  let statistic{{r}} = statistics[row{{r}} * params.heads + head];
  #for d in HEAD_QUADS
  let dy{{r}}_{{d}} = in_own_order(upstream[query_at(row{{r}}, head) + {{d}}u]);
  #end
  #end

  for (var other = nearest; other <= farthest; other++) {
    let at = key_at(other, key_head);
    #for d in HEAD_QUADS
    #include lib/load_together NAME=key{{d}} FROM=keys[at+{{d}}u]
    #include lib/load_together NAME=value{{d}} FROM=values[at+{{d}}u]
    #end
    #for r in ROWS
    {
      var scores = vec4f();
      var slopes = vec4f();
      #for d in HEAD_QUADS
      scores += query{{r}}_{{d}} * key{{d}};
      slopes += dy{{r}}_{{d}} * value{{d}};
      #end
      let visible = other >= start{{r}} && other <= stop{{r}};
      let score = capped(total(scores));
      let probability = select(0.0, exp(min(score.x - statistic{{r}}.x, 1.0)), visible);
      let slope = score.y * probability * (total(slopes) - statistic{{r}}.y);
      #for d in HEAD_QUADS
      sum{{r}}_{{d}} += key{{d}} * slope;
      #end
    }
    #end
  }

  #for r in ROWS
  if (first + {{r}}u <= last) {
    #for d in HEAD_QUADS
    query_gradient[query_at(row{{r}}, head) + {{d}}u] = in_own_order(sum{{r}}_{{d}}) * params.scale;
    #end
  }
  #end
}
