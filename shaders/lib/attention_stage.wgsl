// Stages 8 quads from `first_quad` of 16 * COUNT positions of STRETCH, which lie in SOURCE at START.
for (var i = local >> 3u; i < 16u * {{COUNT}}u; i += 16u) {
  let quad = first_quad + (local & 7u);
  var value = vec4f();
  if ({{STRETCH}}.first + i < {{STRETCH}}.end && quad < HEAD_QUADS) {
    value = {{SOURCE}}[{{START}}({{STRETCH}}, {{STRETCH}}.first + i) + quad];
  }
  staged_{{STRETCH}}[i * STRIDE + (local & 7u)] = value;
}
