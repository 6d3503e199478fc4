// Applies the planned collapses by stream compaction: each point is sent to its root (the point
// that it merges into), and one prefix sum over the points and then the triangles closes the gaps.
// Lee and Kyung, "Parallel mesh simplification using embedded tree collapsing", call this the lazy
// update.
//
// Its CPU twin is `src/collapse/cpu/compact.rs`.

// A triangle's element in the prefix sum.
fn element_of(triangle: u32) -> u32 {
    return state.progress.points + triangle - settings.first_triangle;
}

// A surviving point's index after compaction. For any other, it is that of the next survivor.
fn rank_of(point: u32) -> u32 {
    return settings.first_point + prefix_sum_at(local_index(point));
}

fn targets_of(triangle: u32) -> vec3u {
    let corners = points_of_triangle(triangle);
    return vec3u(target_of(corners.x), target_of(corners.y), target_of(corners.z));
}

// The point's tag for the next pass. A point remembers its failed edges until something near it
// changes, or the same tree would be chosen and cancelled in every pass.
fn next_tag(point: u32) -> u32 {
    var tag = points[point].tag;
    if (tag & ~FLAGS) != 0u {
        var forgets = state.plan.retry_failed_edges != 0u || moved[point].tag != NONE;
        let one_ring = one_ring_of(point);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            forgets = forgets || moved[opposite_edge_at(slot).next].tag != NONE;
        }
        tag &= select(0xffffffffu, FLAGS, forgets);
    }
    return tag;
}

// Leaves in `marks` the failure bits that each point gains. It is apart from `flag_points` only
// because the two together would need nine buffers.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_failures(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        var failure = 0u;
        if mark_of(point) == MARK_FAILED && members[point].next == NONE {
            failure = ~FLAGS;
            if parent_edges[point].parent != NONE {
                failure = failure_bit(point, parent_edges[point].parent);
            }
        }
        atomicStore(&marks[point], failure);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn flag_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        points[point].tag = next_tag(point) | atomicExchange(&marks[point], MARK_ABSENT);
        // If a point can lose all its triangles, `flag_triangles` flags those that keep one.
        let survives = target_of(point) == point && state.goal.changes_classes == 0u;
        counts[count_slot(local_index(point))] = u32(survives);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn flag_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        let targets = targets_of(triangle);
        let survives = are_distinct(targets);
        atomicStore(&cursors[count_slot(element_of(triangle))], u32(survives));
        if survives && state.goal.changes_classes != 0u {
            for (var side = 0u; side < 3u; side++) {
                atomicStore(&cursors[count_slot(local_index(targets[side]))], 1u);
            }
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn gather_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE && rank_of(point + 1u) > rank_of(point) {
        spare_points[rank_of(point)] = CompactedPoint(
            Point(moved[point].position, points[point].tag),
            level_to_source[point],
        );
        // The pass is done with the remnants' roots, so NONE there now marks those that survive.
        if component_of(point) != NONE {
            atomicStore(&remnants[component_of(point)].root, NONE);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn gather_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle == NONE {
        return;
    }
    let targets = targets_of(triangle);
    if are_distinct(targets) {
        let rank = prefix_sum_at(element_of(triangle)) - prefix_sum_at(state.progress.points);
        let first = 3u * (settings.first_triangle + rank);
        for (var side = 0u; side < 3u; side++) {
            spare_triangles[first + side] = rank_of(targets[side]);
            if settings.source_vertices > 0u {
                let vertex = triangles[vertex_slot(3u * triangle + side)];
                spare_triangles[vertex_slot(first + side)] = leader_of(vertex);
            }
        }
    }
}

// A point that is left with no triangle gets the rank of an earlier one. That is near it on the
// Morton curve, so closest-point searches can start there.
fn rank_at_or_before(point: u32) -> u32 {
    return max(rank_of(point + 1u), settings.first_point + 1u) - 1u;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn move_source_to_level(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_source_point(id);
    if point == NONE || level_point_of(point) == DROPPED {
        return;
    }
    let before = level_point_of(point);
    var after = rank_at_or_before(select(target_of(before), before, target_of(before) == DROPPED));
    // Only the points of a droppable component that is wholly gone escape being measured.
    if settings.component_count > 0u && point_components[point] != NONE
        && atomicLoad(&remnants[point_components[point]].root) != NONE
    {
        after = DROPPED;
    }
    source_points[point].tag = after | (source_points[point].tag & ON_BORDER);
}

// Copies the compacted points back. The host cannot swap buffers, since it does not know which of
// the passes that it recorded ran.
@compute @workgroup_size(WORKGROUP_SIZE)
fn store_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        let carried = spare_points[point];
        points[point] = carried.point;
        level_to_source[point] = carried.source_index;
        moved[point] = Point(carried.point.position, NONE);
        counts[count_slot(local_index(point))] = 0u;
    }
}

// Also counts the valences, with which rebuilding the adjacency starts.
@compute @workgroup_size(WORKGROUP_SIZE)
fn store_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            triangles[corner] = spare_triangles[corner];
            count_corner_at(spare_triangles[corner]);
            if settings.source_vertices > 0u {
                triangles[vertex_slot(corner)] = spare_triangles[vertex_slot(corner)];
            }
        }
    }
}
