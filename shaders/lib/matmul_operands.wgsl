// What every matmul kernel computes. With W a part's frozen matrix and k a row's adapter:
//
//   forward    each output = input * W^T + low_rank * B_k^T       low_rank = s * dropout(x) * A_k^T
//   BACKWARD   output = sum of input * W + dropout(low_rank * A_k)     low_rank = s * dy * B_k
//
// A part's width is the rows of its W. B is stored transposed, so either factor is [rank, output
// columns]. Rows of activations and of factors are padded with zeros to whole quads (vec4f).
struct Params {
  rows: u32,
  columns: u32, // of every W
  accumulate: u32, // add to the output instead of replacing it
  row_tiles: u32,
  #include lib/part_params
  #if JOINED
  #for p in PARTS
  weights_start{{p}}: u32,
  absmax_start{{p}}: u32,
  tables_start{{p}}: u32,
  #end
  #end
}

#include lib/grid
#include lib/batch
#include lib/weights
#include lib/factor_rows
#include lib/parts
#for p in OUTPUTS
var<storage, read_write> output{{p}}: array<vec4f>;
#end

// A thread reads this many parts in turn, from its first.
const PARTS_READ = {{INPUTS}}u;

// Makes lib/weights read this part's matrix.
fn open_part(index: u32) -> Part {
  #if JOINED
  #for p in PARTS
  if (index == {{p}}u) {
    starts = Starts(params.weights_start{{p}}, params.absmax_start{{p}}, params.tables_start{{p}});
  }
  #end
  #end
  return part_of(index);
}

#if BACKWARD
fn input_columns(part: Part) -> u32 {
  return part.width;
}

fn output_columns(part: Part) -> u32 {
  return params.columns;
}

fn output_strips(size: u32) -> u32 {
  return ceil_div(params.columns, size);
}

fn find_output_strip(index: u32, size: u32) -> vec2u {
  return vec2u(0u, index * size);
}
#else
fn input_columns(part: Part) -> u32 {
  return params.columns;
}

fn output_columns(part: Part) -> u32 {
  return part.width;
}

fn output_strips(size: u32) -> u32 {
  return strip_count(size);
}

fn find_output_strip(index: u32, size: u32) -> vec2u {
  return find_strip(index, size);
}
#end

fn store_output(part: u32, at: u32, value: vec4f, add: bool) {
  #for p in OUTPUTS
  if ({{OUTPUTS}} == 1 || part == {{p}}u) {
    var sum = value;
    if (add) {
      sum += output{{p}}[at];
    }
    output{{p}}[at] = sum;
  }
  #end
}

#if LORA
var<storage> low_rank: array<vec4f>;
var<storage> factors: array<vec4f>;

fn factor_quad(part: Part, adapter: u32, rank_index: u32, quad: u32) -> vec4f {
  let quads = quads_in(output_columns(part));
  if (rank_index >= params.rank || quad >= quads) {
    return vec4f();
  }
  return factors[factor_start(part, adapter, rank_index, quads) + quad];
}
#end

#if DROPOUT
#include lib/dropout
#end
