// The first `shared_rank` rows of A or of B^T are the same for every adapter. The others are each
// one's own, `adapter_quads` apart.
struct FactorRows {
  shared_rank: u32,
  shared_offset: u32,
  own_offset: u32,
  adapter_quads: u32,
}

// Where a row starts, in quads.
fn factor_row(rows: FactorRows, adapter: u32, rank_index: u32, quads: u32) -> u32 {
  let own = rows.own_offset + adapter * rows.adapter_quads + (rank_index - rows.shared_rank) * quads;
  return select(own, rows.shared_offset + rank_index * quads, rank_index < rows.shared_rank);
}
