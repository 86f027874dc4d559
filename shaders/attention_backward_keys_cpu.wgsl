// dv_j = sum_i p_ij * dy_i and dk_j = scale * sum_i p_ij * (dy_i . v_j - dy_i . y_i) * q_i,
// where i runs over the rows that see j and over the query heads that share j's head.
#include lib/attention_panel
var<storage> upstream: array<vec4f>;
var<storage> statistics: array<vec2f>;
var<storage, read_write> key_gradient: array<vec4f>;
var<storage, read_write> value_gradient: array<vec4f>;

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let own = find_own(invocation, params.key_heads);
  if (own.team_last < own.team_first) {
    return;
  }
  let key_head = own.head;
  let first = own.first;
  let last = own.team_last;
  let nearest = seen_from(own.team_first);
  #for r in ROWS
  let row{{r}} = min(first + {{r}}u, last);
  let start{{r}} = seen_from(row{{r}});
  let end{{r}} = seen_until(row{{r}});
  #for d in HEAD_QUADS
  let key{{r}}_{{d}} = in_own_order(keys[key_at(row{{r}}, key_head) + {{d}}u]) * params.scale;
  let value{{r}}_{{d}} = in_own_order(values[key_at(row{{r}}, key_head) + {{d}}u]);
  var dk{{r}}_{{d}} = vec4f();
  var dv{{r}}_{{d}} = vec4f();
  #end
  #end

  let group = params.heads / params.key_heads;
  let visits = (seen_until(last) - nearest) * group;
  for (var visit = 0u; visit < visits; visit++) {
    let other = nearest + visit / group;
    let head = key_head * group + visit % group;
    let at = query_at(other, head);
    let statistic = statistics[other * params.heads + head];
    #for d in HEAD_QUADS
    #include lib/load_together NAME=query{{d}} FROM=queries[at+{{d}}u]
    #include lib/load_together NAME=dy{{d}} FROM=upstream[at+{{d}}u]
    #end
    #for r in ROWS
    {
      var scores = vec4f();
      var slopes = vec4f();
      #for d in HEAD_QUADS
      scores += query{{d}} * key{{r}}_{{d}};
      slopes += dy{{d}} * value{{r}}_{{d}};
      #end
      let visible = other >= start{{r}} && other < end{{r}};
      let score = capped(total(scores));
      let probability = select(0.0, exp(min(score.x - statistic.x, 1.0)), visible);
      let slope = score.y * probability * (total(slopes) - statistic.y);
      #for d in HEAD_QUADS
      dk{{r}}_{{d}} += query{{d}} * slope;
      dv{{r}}_{{d}} += dy{{d}} * probability;
      #end
    }
    #end
  }

  #for r in ROWS
  if (first + {{r}}u <= last) {
    #for d in HEAD_QUADS
    key_gradient[key_at(row{{r}}, key_head) + {{d}}u] = in_own_order(dk{{r}}_{{d}}) * params.scale;
    value_gradient[key_at(row{{r}}, key_head) + {{d}}u] = in_own_order(dv{{r}}_{{d}});
    #end
  }
  #end
}
