// Selects collapses by independent regions, after Papageorgiou and Platis, "Triangular mesh
// simplification on the GPU". A region is the one-ring of a centre, and centres are at least three
// edges apart. Each centre collapses its cheapest valid edge, to the position with the least
// quadric error.
//
// This module links pair.wgsl, so `verdict_on` checks each edge as if it alone collapsed.
//
// Its CPU twin is `src/collapse/cpu/regions.rs`.

fn sum_of_pair(root: u32, centre: u32) -> TreeQuadric {
    let alone = TreeQuadric(quadrics[root], vec3f(), 0.0, vec3f(), 0.0);
    let step = points[centre].position - points[root].position;
    return sum_with(alone, quadrics[centre], step, has_flag(root, LOCKED));
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn select_regions(@builtin(global_invocation_id) id: vec3u) {
    let centre = thread_point(id);
    if centre == NONE || !is_centre(parent_edges[centre]) {
        return;
    }
    // The untried targets, each with the bits of its cost as its key.
    var waiting: array<ParentEdge, 2u * MAX_VALENCE>;
    var count = 0u;
    let range = target_range(centre);
    for (var index = range.start; index < range.stop; index += range.step) {
        let root = neighbour_at(index);
        if !is_inert(quadrics[root]) && !is_barred(centre, root) {
            waiting[count] = ParentEdge(root, bitcast<u32>(sum_of_pair(root, centre).cost));
            count++;
        }
    }
    parent_edges[centre].parent = NONE;
    for (; count > 0u; count--) {
        var best = 0u;
        for (var slot = 1u; slot < count; slot++) {
            let ties = waiting[slot].key == waiting[best].key;
            if waiting[slot].key < waiting[best].key
                || (ties && waiting[slot].parent < waiting[best].parent) {
                best = slot;
            }
        }
        let root = waiting[best].parent;
        waiting[best] = waiting[count - 1u];

        let sum = sum_of_pair(root, centre);
        let at = points[root].position;
        let step = points[centre].position - at;
        let offset = refined(sum, step / 2.0, length_squared(step));
        pair = EdgeCollapse(Point(select(at + offset, at, has_flag(root, LOCKED)), root), centre);
        let key = key_of(sum.cost, local_index(root));
        if mean_cost(sum, length_squared(step)) <= state.max_distance
            && verdict_on(root, key).mark == MARK_VALID
        {
            parent_edges[centre] = ParentEdge(root, key | IS_CENTRE);
            moved[centre] = pair.merged;
            return;
        }
    }
}
