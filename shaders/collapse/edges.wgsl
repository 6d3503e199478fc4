// Which half-edge collapses a point may make. The neighbour that it would merge into is the target.
// A point on a border may only slide along it, or jump to another border if the topology may
// change. A non-manifold point may merge only into another. An edge whose collapse has lately
// failed the flip, topology or error checks is not tried again until a pass retries failed edges.
//
// Its CPU twin is `src/collapse/cpu/edges.rs`.

// The indices for `neighbour_at` that name a point's targets.
struct TargetRange { start: u32, stop: u32, step: u32 }

// An interior point's one-ring is closed, so every second index names each neighbour once.
fn target_range(point: u32) -> TargetRange {
    let indices = 2u * one_ring_of(point);
    let is_open = has_flag(point, BORDER | NON_MANIFOLD);
    return TargetRange(indices.x, indices.y, select(2u, 1u, is_open));
}

// Whether the point may not merge into this neighbour, or has lately failed to. The bits of a tag
// above FLAGS are a Bloom filter of the point's failed edges. The independent regions method
// ignores the neighbour's filter: a point that finds no valid edge marks all its edges as failed,
// which must not keep others from merging into it.
fn is_barred(point: u32, neighbour: u32) -> bool {
    let own = points[point].tag;
    let other = points[neighbour].tag;
    let either = own | select(other, 0u, settings.region_fraction > 0.0);
    let failed = either & select(0u, ~FLAGS, state.plan.retry_failed_edges == 0u);
    let may_jump = state.goal.keeps_topology == 0u && (other & (BORDER | NON_MANIFOLD)) != 0u;
    return (own & ~other & NON_MANIFOLD) != 0u
        || (failed != 0u && (failed & failure_bit(point, neighbour)) != 0u)
        || ((own & BORDER) != 0u && !may_jump && edge_triangle_count(point, neighbour) != 1u);
}
