// bitsandbytes' 4-bit layout. NF4 and FP4 differ only in the map.
#if JOINED
fn absmax_word(index: u32) -> u32 {
  return weights[starts.absmax + index];
}

fn table_value(index: u32) -> f32 {
  return bitcast<f32>(weights[starts.tables + index]);
}
#else
var<storage> absmax: array<u32>;
var<storage> tables: array<f32>;

fn absmax_word(index: u32) -> u32 {
  return absmax[index];
}

fn table_value(index: u32) -> f32 {
  return tables[index];
}
#end

// Where the fields of lib/quant_tables start. The first is the 4-bit map.
const NESTED_MAP = 16u;
const OFFSET = 272u;
const NESTED_ABSMAX = 273u;

fn block_scale(block: u32) -> f32 {
  #if DOUBLE_QUANT
  let code = (absmax_word(block >> 2u) >> (8u * (block & 3u))) & 255u;
  return table_value(NESTED_MAP + code) * table_value(NESTED_ABSMAX + (block >> 8u)) + table_value(OFFSET);
  #else
  return bitcast<f32>(absmax_word(block));
  #end
}

#include lib/narrow_floats

// bitsandbytes decodes to the type that the weights had.
fn as_decoded(value: vec4f) -> vec4f {
  #if DECODES_TO == f32
  return value;
  #end
  #if DECODES_TO == bf16
  return drop_bits(value, 16u);
  #end
  #if DECODES_TO == f16
  return as_f16(value);
  #end
}

fn weight_at(index: u32) -> f32 {
  // The even element of a byte is its high nibble.
  let code = (weight_word(index >> 3u) >> (4u * ((index & 7u) ^ 1u))) & 15u;
  return as_decoded(vec4f(table_value(code) * block_scale(index >> 6u))).x;
}

fn aligned_octet(index: u32) -> mat2x4f {
  let word = weight_word(index >> 3u);
  let scale = block_scale(index >> 6u);
  #for i in 8
  let value{{i}} = table_value((word >> (4u * ({{i}}u ^ 1u))) & 15u);
  #end
  return mat2x4f(
    as_decoded(scale * vec4f(value0, value1, value2, value3)),
    as_decoded(scale * vec4f(value4, value5, value6, value7)),
  );
}
