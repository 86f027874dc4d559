// The fused matmul, forward, for up to four rows on the CPU. Its time goes into decoding W, so each
// run of weights is used as it comes. A thread has WIDTH columns.
#include lib/matmul_operands
#include lib/weight_runs

const WIDTH = {{WIDTH}}u;

fn times_input(run: Run, row: u32, first_quad: u32) -> vec4f {
  let quads = quads_in(params.columns);
  #for q in 8
  #if IN_RUNS
  let x{{q}} = input0[row * quads + first_quad + {{q}}u];
  #else
  // Past the row's end the weights are zero, so any finite value will do.
  let x{{q}} = input0[row * quads + min(first_quad + {{q}}u, quads - 1u)];
  #end
  #end
  let even = fma(run[6], x6, fma(run[4], x4, fma(run[2], x2, run[0] * x0)));
  return even + fma(run[7], x7, fma(run[5], x5, fma(run[3], x3, run[1] * x1)));
}

// One column of the output, for each row.
fn column_of(part: Part, column: u32) -> vec4f {
  var sums = mat4x4f();
  for (var step = 0u; step < params.columns; step += 32u) {
    #if IN_RUNS
    let run = aligned_run(column, column * params.columns + step);
    #else
    let run = weight_run(column, step, part.width, params.columns);
    #end
    #for r in ROWS
    sums[{{r}}] += times_input(run, {{r}}u, step / 4u);
    #end
  }
  return transpose(sums) * vec4f(1.0);
}

var<private> columns: array<vec4f, WIDTH>;

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let strip = find_output_strip(workgroup_index(invocation), WIDTH);
  let part = open_part(strip.x);
  open_runs();
  let width = min(WIDTH, part.width - strip.y);
  for (var c = 0u; c < width; c++) {
    columns[c] = column_of(part, strip.y + c);
  }

  for (var row = 0u; row < {{ROWS}}u; row++) {
    #if LORA
    let adapter = find_tile(row, 1u, params.span_count).adapter;
    let ranks = select(params.rank, 0u, adapter == NO_ADAPTER);
    let low = low_rank_at(part.index, row);
    #end
    for (var c = 0u; c < width; c += 4u) {
      let quad = (strip.y + c) / 4u;
      var sum = vec4f(columns[c][row], columns[c + 1u][row], columns[c + 2u][row], columns[c + 3u][row]);
      #if LORA
      var term = vec4f();
      for (var j = 0u; j < ranks; j++) {
        term += factor_quad(part, adapter, j, quad) * low_rank[low + (j >> 2u)][j & 3u];
      }
      sum += term;
      #end
      store_output(part.index, row * quads_in(part.width) + quad, sum, params.accumulate == 1u);
    }
  }
}
