// let NAME = FROM, in this thread's order. The whole team must want it here; see lib/team.
#if SUBGROUPS
let {{NAME}} = swapped({{FROM}}[member]);
#else
let {{NAME}} = {{FROM}};
#end
