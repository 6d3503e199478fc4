// The link condition for a non-manifold point, whose triangles do not form one fan. Such points
// merge only in pairs, and never beside another such pair, so the ordinary condition for one edge
// applies.
//
// `point_after` and `next_member` come from validate.wgsl or from pair.wgsl: see check.wgsl.

// How many triangles have all three points.
fn triangles_among(point: u32, second: u32, third: u32) -> u32 {
    let one_ring = one_ring_of(point);
    var count = 0u;
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        let opposite = opposite_edge_at(slot);
        count += u32(touches(opposite, second) && touches(opposite, third));
    }
    return count;
}

// Whether the edges from `root` and `other` to `neighbour` may fuse. If one of them has two
// triangles, the fused edge has as many as the other had.
fn joins_safely(root: u32, other: u32, neighbour: u32) -> bool {
    let there = edge_triangle_count(other, neighbour);
    if there == 0u {
        return true;
    }
    let here = edge_triangle_count(root, neighbour);
    let between = triangles_among(root, other, neighbour);
    return between == 1u && (here == 2u || there == 2u);
}

// Whether the neighbour is in a non-manifold pair with a lower root, to which this pair must yield.
fn outranks(neighbour: u32, root: u32) -> bool {
    let tree = point_after(neighbour).tag;
    return tree < root && has_flag(tree, NON_MANIFOLD);
}

// The mark that the pair at `root` earns by its topology.
fn non_manifold_mark(root: u32) -> u32 {
    let other = next_member(root);
    var mark = MARK_VALID;
    for (var member = root; member != NONE; member = next_member(member)) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            if member == root {
                let doubles = triangles_among(other, opposite.next, opposite.previous) > 0u;
                if doubles
                    || !joins_safely(root, other, opposite.next)
                    || !joins_safely(root, other, opposite.previous)
                {
                    return MARK_INVALID;
                }
            }
            if outranks(opposite.next, root) || outranks(opposite.previous, root) {
                mark = MARK_SURPLUS;
            }
        }
    }
    return mark;
}
