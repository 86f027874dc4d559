// The fields of Params that lib/parts reads.
#for p in PARTS
width{{p}}: u32,
shared_rank{{p}}: u32,
shared_offset{{p}}: u32,
own_offset{{p}}: u32,
adapter_quads{{p}}: u32,
dropout_site{{p}}: u32,
#end
rank: u32,
dropout_rate: f32,
span_count: u32,
