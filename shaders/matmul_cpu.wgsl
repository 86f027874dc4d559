// The fused matmul for the CPU. A thread has WIDTH columns of up to HEIGHT rows. It decodes DEPTH
// steps of W into a panel, and sweeps all its rows past that.
#include lib/matmul_operands
#include lib/weight_runs
#include lib/tile

const HEIGHT = {{HEIGHT}}u;
const WIDTH = {{WIDTH}}u;
const DEPTH = {{DEPTH}}u;
const QUADS = WIDTH / 4u;

var<private> panel: array<vec4f, DEPTH * QUADS>; // [step][quad]
var<private> sums: array<vec4f, HEIGHT * QUADS>; // [row][quad]

#for p in INPUTS
#include lib/tile_of_rows NAME=frozen_tile{{p}} SOURCE=input{{p}} PANEL=panel STRIDE=QUADS
#end

#if BACKWARD
fn decode_panel(part: Part, first_step: u32, steps: u32, first_column: u32) {
  for (var step = 0u; step < steps; step++) {
    for (var column = 0u; column < WIDTH; column += 32u) {
      let run = weight_run(first_step + step, first_column + column, part.width, params.columns);
      let at = step * QUADS + column / 4u;
      #for q in 8
      panel[at + {{q}}u] = run[{{q}}];
      #end
    }
  }
}
#else
var<private> decoded: array<vec4f, DEPTH>; // [row of W][quad], of four rows

fn decode_panel(part: Part, first_step: u32, steps: u32, first_column: u32) {
  for (var quad = 0u; quad < QUADS; quad++) {
    for (var c = 0u; c < 4u; c++) {
      let row = first_column + 4u * quad + c;
      for (var step = 0u; step < steps; step += 32u) {
        let run = weight_run(row, first_step + step, part.width, params.columns);
        let at = c * (DEPTH / 4u) + step / 4u;
        #for q in 8
        decoded[at + {{q}}u] = run[{{q}}];
        #end
      }
    }
    for (var q = 0u; q < steps / 4u; q++) {
      let block = transpose(mat4x4f(
        #for c in 4
        decoded[q + {{c}}u * (DEPTH / 4u)],
        #end
      ));
      let at = q * WIDTH + quad;
      #for i in 4
      panel[at + {{i}}u * QUADS] = block[{{i}}];
      #end
    }
  }
}
#end

// Of four rows from `row` that are `stride` apart. The last one before `end` stands in for later ones.
fn starts_of(row: u32, end: u32, stride: u32, first: u32) -> array<u32, 4> {
  return array<u32, 4>(
    #for r in 4
    min(row + {{r}}u, end - 1u) * stride + first,
    #end
  );
}

fn add_tile(at: u32, tile: Tile) {
  #for r in 4
  #for c in TILE_QUADS
  sums[at + ({{r}}u * QUADS + {{c}}u)] += tile[{{r}}][{{c}}];
  #end
  #end
}

fn add_frozen_term(part: Part, start: u32, end: u32, first_column: u32, quads: u32) {
  let depth = quads_in(input_columns(part));
  for (var first = 0u; first < depth; first += DEPTH / 4u) {
    let step_quads = min(DEPTH / 4u, depth - first);
    decode_panel(part, 4u * first, 4u * step_quads, first_column);
    #for p in INPUTS
    for (var row = start; row < end && ({{INPUTS}} == 1 || part.index == {{p}}u); row += 4u) {
      let rows = starts_of(row, end, depth, first);
      let at = (row - start) * QUADS;
      for (var quad = 0u; quad < quads; quad += TILE_QUADS) {
        add_tile(at + quad, frozen_tile{{p}}(rows, step_quads, quad));
      }
    }
    #end
  }
}

#if LORA
#include lib/tile_of_rows NAME=lora_tile SOURCE=low_rank PANEL=panel STRIDE=QUADS

fn stage_factor(part: Part, adapter: u32, first_rank: u32, ranks: u32, first_quad: u32) {
  for (var step = 0u; step < ranks; step++) {
    let at = step * QUADS;
    let rank_index = first_rank + step;
    for (var quad = 0u; quad < QUADS; quad++) {
      panel[at + quad] = factor_quad(part, adapter, rank_index, first_quad + quad);
    }
  }
}

// `span` has some of this thread's rows, which begin at `start`.
fn add_lora_term(part: Part, span: Span, start: u32, first_quad: u32, quads: u32) {
  let depth = quads_in(params.rank);
  for (var first = 0u; first < depth; first += DEPTH / 4u) {
    let step_quads = min(DEPTH / 4u, depth - first);
    stage_factor(part, span.adapter, 4u * first, 4u * step_quads, first_quad);
    for (var row = span.start; row < span.end; row += 4u) {
      let rows = starts_of(row, span.end, low_rank_at(0u, 1u), low_rank_at(part.index, 0u) + first);
      for (var quad = 0u; quad < quads; quad += TILE_QUADS) {
        let tile = lora_tile(rows, step_quads, quad);
        let at = (row - start) * QUADS + quad;
        #for r in 4
        if (row + {{r}}u < span.end) {
          #for c in TILE_QUADS
          var term{{c}} = tile[{{r}}][{{c}}];
          #if DROPOUT
          term{{c}} *= dropout_mask(dropout_key(row + {{r}}u, part.dropout_site), first_quad + quad + {{c}}u);
          #end
          sums[at + ({{r}}u * QUADS + {{c}}u)] += term{{c}};
          #end
        }
        #end
      }
    }
  }
}
#end

@compute @workgroup_size(1)
fn main(invocation: Invocation) {
  let thread = workgroup_index(invocation);
  let strips = output_strips(WIDTH);
  let strip = find_output_strip(thread % strips, WIDTH);
  let height = 4u * ceil_div(params.rows, 4u * params.row_tiles);
  let start = thread / strips * height;
  let end = min(start + height, params.rows);
  let first_quad = strip.y / 4u;
  let output_quads = quads_in(output_columns(part_of(strip.x)));
  let quads = min(QUADS, output_quads - first_quad);

  for (var i = 0u; i < PARTS_READ; i++) {
    let part = open_part(strip.x + i);
    open_runs();
    add_frozen_term(part, start, end, strip.y, quads);
    #if LORA
    for (var s = 0u; s < params.span_count; s++) {
      let span = batch.spans[s];
      let own = Span(max(span.start, start), min(span.end, end), span.adapter);
      if (own.adapter != NO_ADAPTER && own.start < own.end) {
        add_lora_term(part, own, start, first_quad, quads);
      }
    }
    #end
  }

  for (var row = start; row < end; row++) {
    let source = (row - start) * QUADS;
    let at = row * output_quads + first_quad;
    for (var quad = 0u; quad < quads; quad++) {
      store_output(strip.x, at + quad, sums[source + quad], params.accumulate == 1u);
    }
  }
}
