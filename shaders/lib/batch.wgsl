// The batch as src/kernels/batch.ts writes it: segments end to end, grouped by adapter.
struct Span {
  start: u32,
  end: u32,
  adapter: u32,
}

struct Row {
  token: u32,
  position: u32,
  segment_end: u32,
  dropout_key: u32,
  tile_start: u32, // of attention's tile with this row's number, if there are that many
  segment_start: u32, // of the segment with this row's number, likewise
}

struct Batch {
  spans: array<Span, 12>,
  rows: array<Row>,
}

const NO_ADAPTER = 0xffffffffu;

var<storage> batch: Batch;

// Cuts each span into tiles of at most `height` rows, so that a tile has one adapter.
// Past the last tile the result is empty.
fn find_tile(index: u32, height: u32, span_count: u32) -> Span {
  var rest = index;
  for (var i = 0u; i < span_count; i++) {
    let span = batch.spans[i];
    let tiles = ceil_div(span.end - span.start, height);
    if (rest < tiles) {
      let even_height = ceil_div(span.end - span.start, tiles);
      let start = span.start + rest * even_height;
      return Span(start, min(start + even_height, span.end), span.adapter);
    }
    rest -= tiles;
  }
  return Span(0u, 0u, NO_ADAPTER);
}
