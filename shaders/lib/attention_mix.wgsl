// `earlier` plus the staged weights times the rows of OTHER, for this thread's quad of 8.
fn {{NAME}}(local: u32, other: Stretch, first_quad: u32, earlier: Quads) -> Quads {
  workgroupBarrier();
  #include lib/attention_stage STRETCH=other COUNT=2 SOURCE={{OTHER}} START={{OTHER_START}}
  workgroupBarrier();
  var sums = earlier;
  for (var i = 0u; i < min(8u, other.end - other.first); i++) {
    let block = other_block(i, local & 7u);
    #for r in ROWS
    sums[{{r}}] = add_product(sums[{{r}}], block, own_quad(local, {{r}}u, i));
    #end
  }
  return sums;
}
