// Reads lib/weights 32 at a time, as a CPU does it fastest. Call `open_runs` for each matrix first.
// IN_RUNS says that its rows are a multiple of 32 long, and that its format is not one of ggml's.
alias Run = array<vec4f, 8>;

#if IN_RUNS
#include lib/bytes

fn weight_words(first: u32) -> vec4u {
  let at = weights_start() + first;
  return vec4u(weights[at], weights[at + 1u], weights[at + 2u], weights[at + 3u]);
}

#if FAMILY == four_bit
// The map's 16 values, by their first bytes, their second and so on. One instruction then looks up
// a byte for 16 codes.
var<private> map_bytes: array<vec4u, 4>;

fn open_runs() {
  #for q in 4
  let quad{{q}} = bitcast<vec4u>(vec4f(
    #for i in 4
    table_value(4u * {{q}}u + {{i}}u),
    #end
  ));
  #end
  #for b in 4
  {
    const ORDER = vec4u(0x0c080400u + {{b}}u * 0x01010101u, 0x1c181410u + {{b}}u * 0x01010101u, 0u, 0u);
    map_bytes[{{b}}] = vec4u(pick_bytes(quad0, quad1, ORDER).xy, pick_bytes(quad2, quad3, ORDER).xy);
  }
  #end
}

fn look_up(codes: vec4u, scale: f32) -> mat4x4f {
  let low = zip_bytes(look_up_bytes(map_bytes[0], codes), look_up_bytes(map_bytes[1], codes));
  let high = zip_bytes(look_up_bytes(map_bytes[2], codes), look_up_bytes(map_bytes[3], codes));
  let words = array<array<vec4u, 2>, 2>(zip_pairs(low[0], high[0]), zip_pairs(low[1], high[1]));
  return mat4x4f(
    #for q in 4
    as_decoded(scale * bitcast<vec4f>(words[{{q}} / 2][{{q}} % 2])),
    #end
  );
}

fn aligned_run(row: u32, index: u32) -> Run {
  let scale = block_scale(index >> 6u);
  let words = weight_words(index >> 3u);
  let codes = zip_bytes((words >> vec4u(4u)) & vec4u(0x0f0f0f0fu), words & vec4u(0x0f0f0f0fu));
  let first = look_up(codes[0], scale);
  let second = look_up(codes[1], scale);
  return Run(first[0], first[1], first[2], first[3], second[0], second[1], second[2], second[3]);
}
#else
fn open_runs() {}

fn aligned_run(row: u32, index: u32) -> Run {
  var run = Run();
  #if FAMILY == eight_bit
  let scale = row_scale(row);
  let first = index >> 2u;
  #for h in 2
  let bytes{{h}} = zip_bytes(vec4u(), weight_words(first + 4u * {{h}}u));
  #for q in 4
  run[4 * {{h}} + {{q}}] = scale * vec4f(bitcast<vec4i>(zip_pairs(vec4u(), bytes{{h}}[{{q}} / 2])[{{q}} % 2]) >> vec4u(24u));
  #end
  #end
  #end
  #if FAMILY == half
  let first = index >> 1u;
  #for o in 4
  let upper{{o}} = zip_pairs(vec4u(), weight_words(first + 4u * {{o}}u));
  #for h in 2
  #if FORMAT == f16
  run[2 * {{o}} + {{h}}] = widen_f16(upper{{o}}[{{h}}]);
  #else
  run[2 * {{o}} + {{h}}] = bitcast<vec4f>(upper{{o}}[{{h}}]);
  #end
  #end
  #end
  #end
  #if FAMILY == single
  #for q in 8
  run[{{q}}] = bitcast<vec4f>(weight_words(index + 4u * {{q}}u));
  #end
  #end
  return run;
}

#include lib/widen_f16
#end

// From (row, column) on, where column is a multiple of 32. Zero outside the matrix.
fn weight_run(row: u32, column: u32, rows: u32, columns: u32) -> Run {
  if (row >= rows || column >= columns) {
    return Run();
  }
  return aligned_run(row, row * columns + column);
}
#else
fn open_runs() {}

fn weight_run(row: u32, column: u32, rows: u32, columns: u32) -> Run {
  #for o in 4
  let octet{{o}} = weight_octet(row, column + 8u * {{o}}u, rows, columns);
  #end
  return Run(
    #for o in 4
    octet{{o}}[0], octet{{o}}[1],
    #end
  );
}
#end
