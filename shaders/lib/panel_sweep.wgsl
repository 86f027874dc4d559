// output[rows, this thread's columns] (+)= SOURCE[rows, STEP_QUADS quads from first_step] * panel
fn {{NAME}}(start: u32, end: u32, first_step: u32, depth: u32, first_column: u32, add: bool) {
  let source_quads = quads_in(depth);
  let output_quads = quads_in(output_columns(part_of(0u)));
  for (var row = start; row < end; row++) {
    #for q in STEP_QUADS
    // Past the row's end the panel is zero, so any finite value will do.
    let at{{q}} = row * source_quads + min((first_step >> 2u) + {{q}}u, source_quads - 1u);
    #include lib/load_together NAME=loaded{{q}} FROM={{SOURCE}}[at{{q}}]
    #for i in 4
    row_values[4 * {{q}} + {{i}}] = loaded{{q}}[{{i}}];
    #end
    #end

    #for c in WIDTH_QUADS
    {
      var sum = vec4f();
      #for q in STEP_QUADS
      #for i in 4
      {
        const at = (4 * {{q}} + {{i}}) * WIDTH + 4 * {{c}};
        let value = row_values[4 * {{q}} + {{i}}];
        #for j in 4
        let sum{{j}} = sum[{{j}}] + panel[at + {{j}}] * value;
        #end
        sum = vec4f(sum0, sum1, sum2, sum3);
      }
      #end
      #end
      let quad = (first_column >> 2u) + {{c}}u;
      #if DROPOUT
      #if MASKED == yes
      sum *= dropout_mask(dropout_key(row, params.dropout_site0), quad);
      #end
      #end
      if (quad < output_quads) {
        store_output(0u, row * output_quads + quad, sum, add);
      }
    }
    #end
  }
}
