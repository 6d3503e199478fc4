// Which half-edge collapses a point may make. The neighbour that it would merge into is the target.
// A point on a border or a non-manifold edge may only slide along it, and an edge whose collapse
// has lately failed the flip, topology or error checks is not tried again until a pass retries
// failed edges.
//
// Its CPU twin is `src/collapse/cpu/edges.rs`.

// The indices for `neighbour_at` that name a point's targets. If `skips_manifold` is set, the point
// lies on a border, a non-manifold edge or a change of winding, and may move only along such an
// edge, so its plain (manifold) edges are skipped.
struct TargetRange { start: u32, stop: u32, step: u32, skips_manifold: bool }

// An interior point's one-ring is closed, so every second index names each neighbour once. A point
// is free if it may move along any of its edges.
fn target_range(point: u32) -> TargetRange {
    let indices = 2u * one_ring_of(point);
    let is_interior = !has_flag(point, BORDER | NON_MANIFOLD);
    var is_free = true;
    for (var index = indices.x; !is_interior && index < indices.y; index++) {
        is_free = is_free && is_manifold_edge(point, neighbour_at(index));
    }
    return TargetRange(indices.x, indices.y, select(1u, 2u, is_interior), !is_free);
}

// Whether the point may not merge into this neighbour, or has lately failed to. A non-manifold
// point may merge only into another. The bits of a tag above FLAGS are a Bloom filter of the
// point's failed edges. The independent regions method ignores the neighbour's filter: a point that
// finds no valid edge marks all its edges as failed, which must not keep others from merging into
// it.
fn is_barred(point: u32, neighbour: u32, range: TargetRange) -> bool {
    let own = points[point].tag;
    let other = points[neighbour].tag;
    let either = own | select(other, 0u, settings.region_fraction > 0.0);
    let failed = either & select(0u, ~FLAGS, state.plan.retry_failed_edges == 0u);
    return (own & ~other & NON_MANIFOLD) != 0u
        || (failed != 0u && (failed & failure_bit(point, neighbour)) != 0u)
        || (range.skips_manifold && is_manifold_edge(point, neighbour));
}
