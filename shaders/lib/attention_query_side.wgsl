// Opens the body of a kernel whose thread owns queries: finds its rows and loads them.
let thread = thread_index(invocation, {{THREADS}}u);
let head = thread % params.heads;
let key_head = head / (params.heads / params.key_heads);
let first = (thread / params.heads) * {{ROWS}}u;
if (first >= params.rows) {
  return;
}
let last = min(first + {{ROWS}}u, params.rows) - 1u;
let farthest = visible_to(last);
#for r in ROWS
let row{{r}} = min(first + {{r}}u, last);
let start{{r}} = visible_from(row{{r}});
let stop{{r}} = visible_to(row{{r}});
#for d in HEAD_QUADS
let query{{r}}_{{d}} = queries[query_at(row{{r}}, head) + {{d}}u] * params.scale;
var sum{{r}}_{{d}} = vec4f();
#end
#end
