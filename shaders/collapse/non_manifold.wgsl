// Tests whether an edge collapse at a non-manifold point, whose triangles do not form one fan,
// preserves topology: the link condition of Dey et al., "Topology preserving edge contraction".
// Such points merge only in pairs, and never beside another such pair, so the ordinary condition
// for one edge applies. Twin of `src/collapse/cpu/non_manifold.rs`.
//
// A pair is a tree of two points, identified by its `root`. `point_after(point).tag` is the root of
// a point's tree, or NONE, and `next_member` steps through a tree's points. Both functions come
// from validate.wgsl or from pair.wgsl: see check.wgsl.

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

// Whether the edges from `root` and `other` to `neighbour` may fuse. They must share exactly one
// triangle, which the collapse removes. The fused edge then has `at_root + at_other - 2` triangles,
// so one of the two edges must be manifold, or the collapse would change the topology.
fn can_fuse_edges(root: u32, other: u32, neighbour: u32) -> bool {
    let at_other = edge_triangle_count(other, neighbour);
    if at_other == 0u {
        return true;
    }
    let at_root = edge_triangle_count(root, neighbour);
    let shared_triangles = triangles_among(root, other, neighbour);
    return shared_triangles == 1u && (at_root == 2u || at_other == 2u);
}

// Whether the neighbour is in a non-manifold pair with a lower root, to which this pair must yield.
fn outranks(neighbour: u32, root: u32) -> bool {
    let tree = point_after(neighbour).tag;
    return tree < root && has_flag(tree, NON_MANIFOLD);
}

// Returns MARK_INVALID if collapsing the pair at `root` would change the topology, MARK_SURPLUS if
// the pair must yield to an adjacent one, and otherwise MARK_VALID.
fn non_manifold_mark(root: u32) -> u32 {
    let other = next_member(root);
    var mark = MARK_VALID;
    for (var member = root; member != NONE; member = next_member(member)) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            if member == root {
                // Both points have a triangle on this edge, and the two would coincide.
                let duplicates_triangle =
                    triangles_among(other, opposite.next, opposite.previous) > 0u;
                if duplicates_triangle
                    || !can_fuse_edges(root, other, opposite.next)
                    || !can_fuse_edges(root, other, opposite.previous)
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
