// Each point picks its cheapest edge by the quadric error metric (QEM). Those edges form the forest
// of Lee and Kyung, "Parallel mesh simplification using embedded tree collapsing".
//
// Its CPU twin is `src/collapse/cpu/cost.rs`.

// The cheaper of `best` and the edge from `point` to `neighbour`.
fn cheaper(
    best: ParentEdge,
    point: u32,
    own: Point,
    quadric: Quadric,
    neighbour: u32,
    other: Point,
) -> ParentEdge {
    let other_quadric = quadrics[neighbour];
    if is_inert(other_quadric) {
        return best;
    }
    let edge = other.position - own.position;
    let there = quadric_cost(quadric, edge);
    let back = quadric_cost(other_quadric, edge);
    // The cost at the best position on the edge: `min over t of t² * there + (1 - t)² * back`.
    let cost = select(there * back / (there + back + TINY), there, (other.tag & LOCKED) != 0u);
    let salt = (local_index(point) + local_index(neighbour)) ^ (state.progress.passes << 24u);
    let key = key_of(cost, salt);
    if key < best.key {
        return ParentEdge(neighbour, key);
    }
    return best;
}

// Takes every edge as allowed, and lists the points for which that may be wrong: those on a border
// or a non-manifold edge, and those at or beside a failed edge.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_costs(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point == NONE {
        return;
    }
    let own = points[point];
    let quadric = quadrics[point];
    var best = ParentEdge(NONE, NONE);
    var restrictions = own.tag & (BORDER | NON_MANIFOLD | ~FLAGS);
    if (own.tag & LOCKED) == 0u && !is_inert(quadric) {
        let one_ring = one_ring_of(point);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let neighbour = neighbour_at(2u * slot);
            let other = points[neighbour];
            restrictions |= other.tag & ~FLAGS;
            best = cheaper(best, point, own, quadric, neighbour, other);
        }
    }
    parent_edges[point] = best;
    if restrictions != 0u {
        enlist(point);
    }
}

// Picks again for the listed points, among only the edges that may collapse.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_restricted_costs(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_listed(id);
    if point == NONE {
        return;
    }
    let own = points[point];
    let quadric = quadrics[point];
    var best = ParentEdge(NONE, NONE);
    if (own.tag & LOCKED) == 0u && !is_inert(quadric) {
        let range = target_range(point);
        for (var index = range.start; index < range.stop; index += range.step) {
            let neighbour = neighbour_at(index);
            if !is_barred(point, neighbour) {
                best = cheaper(best, point, own, quadric, neighbour, points[neighbour]);
            }
        }
    }
    parent_edges[point] = best;
}
