// The norm of each row of W + scale * B * A, for each adapter. A thread takes four rows.
struct Params {
  outputs: u32,
  inputs: u32,
  adapters: u32,
  rank: u32,
  scale: f32,
  a_offset: u32, // these three in quads, within one adapter
  b_offset: u32,
  magnitude_offset: u32,
  adapter_quads: u32,
  set_magnitudes: u32, // 1 to make the norms the magnitudes as well
}

#include lib/grid
#include lib/weights
var<storage, read_write> factors: array<vec4f>;
var<storage, read_write> norms: array<vec4f>;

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
  let own = adapter * params.adapter_quads;

  var squares = vec4f();
  for (var column = 0u; column < input_quads; column += 2u) {
    #for r in 4
    var octet{{r}} = weight_octet(4u * quad + {{r}}u, 4u * column, params.outputs, params.inputs);
    #end
    let has_second = column + 1u < input_quads;
    for (var j = 0u; j < params.rank; j++) {
      let at = own + params.a_offset + j * input_quads + column;
      let a = mat2x4f(factors[at], select(vec4f(), factors[at + 1u], has_second));
      let b = params.scale * factors[own + params.b_offset + j * output_quads + quad];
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
  if (params.set_magnitudes == 1u) {
    factors[own + params.magnitude_offset + quad] = select(found, vec4f(), empty);
  }
}
