// This thread's dot products of rows of OWN and of OTHER, over the whole head.
fn {{NAME}}(local: u32, own: Stretch, other: Stretch) -> Quads {
  var sums = Quads();
  for (var first_quad = 0u; first_quad < HEAD_QUADS; first_quad += 8u) {
    workgroupBarrier();
    #include lib/attention_stage STRETCH=own COUNT={{ROWS}} SOURCE={{OWN}} START={{OWN_START}}
    #include lib/attention_stage STRETCH=other COUNT=2 SOURCE={{OTHER}} START={{OTHER_START}}
    workgroupBarrier();
    for (var quad = 0u; quad < min(8u, HEAD_QUADS - first_quad); quad++) {
      let block = transpose(other_block(local & 7u, quad));
      #for r in ROWS
      sums[{{r}}] = add_product(sums[{{r}}], block, own_quad(local, {{r}}u, quad));
      #end
    }
  }
  return sums;
}
