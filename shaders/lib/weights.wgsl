// Reads a frozen matrix in its stored FORMAT: nf4, f16, bf16 or f32. It is flat and row-major,
// with no padding. ALIGNED says that its rows are a multiple of 8 long.
var<storage> weights: array<u32>;

#if FORMAT == nf4
#include lib/nf4_layout
var<storage> absmax: array<u32>;
var<storage> tables: Tables;

fn block_scale(block: u32) -> f32 {
  #if DOUBLE_QUANT
  let code = (absmax[block >> 2u] >> (8u * (block & 3u))) & 255u;
  return tables.nested_map[code] * tables.nested_absmax[block >> 8u] + tables.offset;
  #else
  return bitcast<f32>(absmax[block]);
  #end
}

fn weight_at(index: u32) -> f32 {
  // The even element of a byte is its high nibble.
  let code = (weights[index >> 3u] >> (4u * ((index & 7u) ^ 1u))) & 15u;
  return tables.quant_map[code] * block_scale(index >> 6u);
}
#end

#if FORMAT == f16
fn unpack_pair(word: u32) -> vec2f {
  return unpack2x16float(word);
}
#end

#if FORMAT == bf16
fn unpack_pair(word: u32) -> vec2f {
  return bitcast<vec2f>(vec2u(word << 16u, word & 0xffff0000u));
}
#end

#if FORMAT == f32
fn weight_at(index: u32) -> f32 {
  return bitcast<f32>(weights[index]);
}
#end

#if SIXTEEN_BIT
fn weight_at(index: u32) -> f32 {
  let pair = unpack_pair(weights[index >> 1u]);
  return select(pair.x, pair.y, (index & 1u) == 1u);
}
#end

// Eight weights from (row, column) on, where column is a multiple of 8. Zero outside the matrix.
fn weight_octet(row: u32, column: u32, rows: u32, columns: u32) -> mat2x4f {
  if (row >= rows || column >= columns) {
    return mat2x4f();
  }
  let index = row * columns + column;
  #if !ALIGNED
  var octet = mat2x4f();
  for (var i = 0u; i < min(8u, columns - column); i++) {
    octet[i >> 2u][i & 3u] = weight_at(index + i);
  }
  return octet;
  #else
  #if FORMAT == nf4
  let word = weights[index >> 3u];
  #for i in 8
  let value{{i}} = tables.quant_map[(word >> (4u * ({{i}}u ^ 1u))) & 15u];
  #end
  return block_scale(index >> 6u) * mat2x4f(
    value0, value1, value2, value3, value4, value5, value6, value7,
  );
  #end
  #if SIXTEEN_BIT
  #for i in 4
  let pair{{i}} = unpack_pair(weights[(index >> 1u) + {{i}}u]);
  #end
  return mat2x4f(vec4f(pair0, pair1), vec4f(pair2, pair3));
  #end
  #if FORMAT == f32
  return mat2x4f(
    #for i in 8
    weight_at(index + {{i}}u),
    #end
  );
  #end
  #end
}
