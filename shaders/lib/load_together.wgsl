// let NAME = FROM, a quad that four neighbouring threads all want at this point. With SUBGROUPS
// each loads a quarter and they swap, which on a software adapter costs far less than the loads.
#if SUBGROUPS
enable subgroups;
diagnostic(off, subgroup_uniformity);
let {{NAME}}_own = {{FROM}}[lane];
let {{NAME}} = vec4f(
  #for part in 4
  quadBroadcast({{NAME}}_own, {{part}}),
  #end
);
#else
let {{NAME}} = {{FROM}};
#end
