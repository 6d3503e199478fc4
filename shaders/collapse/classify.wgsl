// Classifies each point anew as interior, border or non-manifold, after a pass that may have
// changed the topology. The opposite edges of an interior point form one closed loop, and those of
// a border point one open path.
//
// Its CPU twin is `src/mesh/classify.rs`.

// The far end of the one-ring's opposite edge that starts at `neighbour`, or NONE.
fn successor_in(one_ring: vec2u, neighbour: u32) -> u32 {
    var successor = NONE;
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        let opposite = opposite_edge_at(slot);
        successor = select(successor, opposite.previous, opposite.next == neighbour);
    }
    return successor;
}

// The first neighbour at which an opposite edge starts and none ends, or NONE.
fn path_start(one_ring: vec2u) -> u32 {
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        let neighbour = opposite_edge_at(slot).next;
        var has_predecessor = false;
        for (var other = one_ring.x; other < one_ring.y; other++) {
            has_predecessor = has_predecessor || opposite_edge_at(other).previous == neighbour;
        }
        if !has_predecessor {
            return neighbour;
        }
    }
    return NONE;
}

// BORDER, NON_MANIFOLD, or zero for an interior point.
fn class_of(one_ring: vec2u) -> u32 {
    // In a closed loop each neighbour occurs twice, so the XOR of all of them is zero.
    var ends = 0u;
    for (var index = 2u * one_ring.x; index < 2u * one_ring.y; index++) {
        ends ^= neighbour_at(index);
    }
    var first = opposite_edge_at(one_ring.x).next;
    if ends != 0u {
        first = path_start(one_ring);
    }
    let count = one_ring.y - one_ring.x;
    var neighbour = first;
    for (var step = 1u; step <= count; step++) {
        neighbour = successor_in(one_ring, neighbour);
        if neighbour == NONE || (neighbour == first && step < count) {
            return NON_MANIFOLD;
        }
    }
    if ends != 0u {
        return select(NON_MANIFOLD, BORDER, successor_in(one_ring, neighbour) == NONE);
    }
    return select(NON_MANIFOLD, 0u, neighbour == first && count >= 3u);
}
