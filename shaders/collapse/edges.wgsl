// The edges along which a point may leave.

// Its ends from x up to y, in steps of z. If w is set, only those of edges that are not plain: it
// leaves along a junction, a border or a change of winding, if it lies on one.
fn exits_of(point: u32) -> vec4u {
    let ends = 2u * row_of(point);
    let is_inner = !has_flag(point, BORDER | NON_MANIFOLD);
    var is_free = true;
    for (var end = ends.x; !is_inner && end < ends.y; end++) {
        is_free = is_free && is_plain_edge(point, end_at(end));
    }
    return vec4u(ends, select(1u, 2u, is_inner), u32(!is_free));
}

// Whether the point may not merge into this neighbour, or has lately failed to.
fn is_barred(point: u32, neighbour: u32, exits: vec4u) -> bool {
    let own = points[point].tag;
    let other = points[neighbour].tag;
    let both = own | select(other, 0u, settings.region_fraction > 0.0);
    let failed = both & select(0u, ~FLAGS, state.plan.retry_failed_edges == 0u);
    return (own & ~other & NON_MANIFOLD) != 0u
        || (failed != 0u && (failed & failure_bit(point, neighbour)) != 0u)
        || (exits.w != 0u && is_plain_edge(point, neighbour));
}
