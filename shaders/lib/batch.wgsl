// The batch as src/ops/batch.ts writes it: segments end to end, grouped by adapter.
struct Run {
  start: u32,
  end: u32,
  adapter: u32,
}

struct Row {
  token: u32,
  position: u32,
  segment_end: u32,
  dropout_key: u32,
}

struct Batch {
  runs: array<Run, 12>,
  rows: array<Row>,
}

const NO_ADAPTER = 0xffffffffu;

var<storage> batch: Batch;

// Cuts each run into tiles of at most `height` rows, so that a tile has one adapter.
// Past the last tile the result is empty.
fn find_tile(index: u32, height: u32, run_count: u32) -> Run {
  var rest = index;
  for (var i = 0u; i < run_count; i++) {
    let run = batch.runs[i];
    let tiles = ceil_div(run.end - run.start, height);
    if (rest < tiles) {
      let even_height = ceil_div(run.end - run.start, tiles);
      let start = run.start + rest * even_height;
      return Run(start, min(start + even_height, run.end), run.adapter);
    }
    rest -= tiles;
  }
  return Run(0u, 0u, NO_ADAPTER);
}
