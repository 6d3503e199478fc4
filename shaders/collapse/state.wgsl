// What the stages of an edge collapse pass share: keys (quantised costs), marks (the status of each
// tree, a set of points that collapses to one) and failure bits (a Bloom filter of each point's
// failed edges). Twin of `collapse/state.rs`, which documents their encodings.

// Whether the point of this edge has been selected as the centre of a region.
fn is_centre(parent_edge: ParentEdge) -> bool {
    return parent_edge.key != NONE && (parent_edge.key & IS_CENTRE) != 0u;
}

fn mark_of(point: u32) -> u32 {
    return atomicLoad(&marks[point]);
}

// Raises a tree's mark by atomic maximum. `tree` may be NONE.
fn raise_mark(tree: u32, mark: u32) {
    if tree != NONE {
        atomicMax(&marks[tree], mark);
    }
}

// Quantises a cost: a logarithmic bin in the high digit, and a hash that breaks ties in the low
// one.
fn key_of(cost: f32, salt: u32) -> u32 {
    let bin = (bitcast<u32>(cost) >> (31u - DIGIT_BITS)) & (BINS - 1u);
    return (bin << DIGIT_BITS) | (hash(salt) >> (32u - DIGIT_BITS));
}

// The bit of a point's tag that remembers that this edge failed: a Bloom filter with one hash.
fn failure_bit(first: u32, second: u32) -> u32 {
    return 0x100u << ((hash(level_to_source[first] ^ level_to_source[second]) >> 16u) % 24u);
}
