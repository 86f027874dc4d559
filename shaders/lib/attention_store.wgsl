// Writes this thread's quads of SUMS, times FACTOR, to the own position `position` of TARGET.
#for c in CHUNKS
if (position < own.end && 8u * {{c}}u + (local & 7u) < HEAD_QUADS) {
  {{TARGET}}[{{START}}(own, position) + 8u * {{c}}u + (local & 7u)] = {{SUMS}}{{c}}[{{r}}] * {{FACTOR}};
}
#end
