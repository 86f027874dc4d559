// The norm of each row of W + scale * B * A, for each adapter. A thread takes four rows.
struct Params {
  outputs: u32,
  inputs: u32,
  adapters: u32,
  rank: u32,
  scale: f32,
  shared_rank: u32,
  shared_a: u32, // this and the rest in quads
  shared_b: u32,
  own_a: u32,
  own_b: u32,
  magnitude_offset: u32,
  magnitude_stride: u32,
  adapter_quads: u32,
  set_magnitudes: u32, // 1 to make the norms the magnitudes as well
}

#include lib/grid
#include lib/weights
#include lib/factor_rows
var<storage, read_write> factors: array<vec4f>;
var<storage, read_write> norms: array<vec4f>;

fn rows_of_a() -> FactorRows {
  return FactorRows(params.shared_rank, params.shared_a, params.own_a, params.adapter_quads);
}

fn rows_of_b() -> FactorRows {
  return FactorRows(params.shared_rank, params.shared_b, params.own_b, params.adapter_quads);
}

@compute @workgroup_size({{THREADS}})
fn main(invocation: Invocation) {
  let thread = thread_index(invocation, {{THREADS}}u);
  let input_quads = ceil_div(params.inputs, 4u);
  let output_quads = ceil_div(params.outputs, 4u);
  let quad = thread % output_quads;
  let adapter = thread / output_quads;
  if (adapter >= params.adapters) {
    return;
  }

  var squares = vec4f();
  for (var column = 0u; column < input_quads; column += 2u) {
    #for r in 4
    var octet{{r}} = weight_octet(4u * quad + {{r}}u, 4u * column, params.outputs, params.inputs);
    #end
    let has_second = column + 1u < input_quads;
    for (var j = 0u; j < params.rank; j++) {
      let at = factor_row(rows_of_a(), adapter, j, input_quads) + column;
      let a = mat2x4f(factors[at], select(vec4f(), factors[at + 1u], has_second));
      let b = params.scale * factors[factor_row(rows_of_b(), adapter, j, output_quads) + quad];
      #for r in 4
      octet{{r}} += b[{{r}}] * a;
      #end
    }
    #for r in 4
    squares[{{r}}] += dot(octet{{r}}[0], octet{{r}}[0]) + dot(octet{{r}}[1], octet{{r}}[1]);
    #end
  }

  // A row of zeros, such as the padding, must not divide by zero.
  let empty = squares == vec4f();
  let found = sqrt(select(squares, vec4f(1.0), empty));
  norms[thread] = found;
  if (params.set_magnitudes == 1u && (adapter == 0u || params.magnitude_stride > 0u)) {
    factors[adapter * params.magnitude_stride + params.magnitude_offset + quad] = select(found, vec4f(), empty);
  }
}
