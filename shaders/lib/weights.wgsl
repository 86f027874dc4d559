// Reads a frozen matrix in its stored FORMAT, of the FAMILY four_bit, eight_bit, ggml, half or
// single. It is flat and row-major, with no padding. ALIGNED says that its rows are a multiple of 8 long.
var<storage> weights: array<u32>;

#if JOINED
// `weights` holds all the buffers of several matrices. Here are the words at which one's weights,
// absmax and tables start.
struct Starts {
  weights: u32,
  absmax: u32,
  tables: u32,
}

var<private> starts: Starts;
#end

fn weights_start() -> u32 {
  #if JOINED
  return starts.weights;
  #else
  return 0u;
  #end
}

fn weight_word(index: u32) -> u32 {
  return weights[weights_start() + index];
}

#if FAMILY == four_bit
#include lib/four_bit
#end

#if FAMILY == eight_bit
#include lib/eight_bit
#end

#if FAMILY == ggml
#include lib/ggml
fn aligned_octet(index: u32) -> mat2x4f {
  const VALUES = {{BLOCK_VALUES}}u;
  let at = (index >> countTrailingZeros(VALUES)) * {{BLOCK_BYTES}}u;
  let i = index & (VALUES - 1u);
  return mat2x4f(block_quad(at, i), block_quad(at, i + 4u));
}
#end

#if FAMILY == half
fn unpack_pair(word: u32) -> vec2f {
  #if FORMAT == f16
  return unpack2x16float(word);
  #else
  return bitcast<vec2f>(vec2u(word << 16u, word & 0xffff0000u));
  #end
}

fn weight_at(index: u32) -> f32 {
  let pair = unpack_pair(weight_word(index >> 1u));
  return select(pair.x, pair.y, (index & 1u) == 1u);
}

fn aligned_octet(index: u32) -> mat2x4f {
  #for i in 4
  let pair{{i}} = unpack_pair(weight_word((index >> 1u) + {{i}}u));
  #end
  return mat2x4f(vec4f(pair0, pair1), vec4f(pair2, pair3));
}
#end

#if FAMILY == single
fn weight_at(index: u32) -> f32 {
  return bitcast<f32>(weight_word(index));
}

fn aligned_octet(index: u32) -> mat2x4f {
  return mat2x4f(
    #for i in 8
    weight_at(index + {{i}}u),
    #end
  );
}
#end

// Eight weights from (row, column) on, where column is a multiple of 8. Zero outside the matrix.
fn weight_octet(row: u32, column: u32, rows: u32, columns: u32) -> mat2x4f {
  if (row >= rows || column >= columns) {
    return mat2x4f();
  }
  let index = row * columns + column;
  #if ALIGNED
  let octet = aligned_octet(index);
  #else
  var octet = mat2x4f();
  for (var i = 0u; i < min(8u, columns - column); i++) {
    octet[i >> 2u][i & 3u] = weight_at(index + i);
  }
  #end
  #if FAMILY == eight_bit
  return octet * row_scale(row);
  #else
  return octet;
  #end
}
