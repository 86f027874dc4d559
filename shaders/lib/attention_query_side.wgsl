// Opens the body of a kernel whose thread owns queries: finds its rows and loads them.
let own = find_own(invocation, params.heads);
if (own.team_last < own.team_first) {
  return;
}
let head = own.head;
let key_head = head / (params.heads / params.key_heads);
let first = own.first;
let last = own.team_last;
let nearest = visible_from(own.team_first);
let farthest = visible_to(last);
#for r in ROWS
let row{{r}} = min(first + {{r}}u, last);
let start{{r}} = visible_from(row{{r}});
let stop{{r}} = visible_to(row{{r}});
#for d in HEAD_QUADS
let query{{r}}_{{d}} = in_own_order(queries[query_at(row{{r}}, head) + {{d}}u]) * params.scale;
var sum{{r}}_{{d}} = vec4f();
#end
#end
