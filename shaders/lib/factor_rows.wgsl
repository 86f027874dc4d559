// Where a row of A or of B^T starts, in quads. The first `shared_rank` rows are the same for every
// adapter; the others are each one's own, `adapter_quads` apart.
fn factor_row(shared_offset: u32, own_offset: u32, adapter: u32, rank_index: u32, quads: u32) -> u32 {
  let own = own_offset + adapter * params.adapter_quads + (rank_index - params.shared_rank) * quads;
  return select(own, shared_offset + rank_index * quads, rank_index < params.shared_rank);
}
