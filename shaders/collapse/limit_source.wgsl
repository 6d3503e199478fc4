// Enforces an error limit from the source to the level (the simplified mesh): one side of the
// Hausdorff distance. Samples the source, and rejects the trees (sets of points that each collapse
// to one) that would leave a sample too far from the collapsed mesh.
//
// Its CPU twin is `src/collapse/cpu/limit_source.rs`.

var<private> searches_before_collapse: bool;

// The surface that distance queries search in the MAIN module: the level after its planned
// collapses, or before them if the flag is set. The TO_LEVEL and TO_SOURCE modules each define
// another `searched_point`.
fn searched_point(point: u32) -> vec3f {
    if searches_before_collapse {
        return points[point].position;
    }
    return moved[point].position;
}

// Rejects the trees that move a triangle that was within the limit of `sample` before the pass.
// Restoring it brings the sample back within the limit. `near` is a source point beside it.
fn restore_nearest(sample: vec3f, near: u32) {
    searches_before_collapse = true;
    let limit = state.goal.limit;
    var hit = walk_from(sample, descend(sample, level_point_of(near)), limit);
    if hit.distance > limit {
        let radius = 2.0 * max(limit, NOISE_FLOOR);
        let triangle = nearest_triangle(sample, radius, limit, MAX_BVH_STEPS).triangle;
        if triangle == NONE {
            return;
        }
        hit.ids = searched_triangle(triangle);
    }
    for (var corner = 0u; corner < 3u; corner++) {
        raise_mark(moved[hit.ids[corner]].tag, MARK_INVALID);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_source_point(id);
    begin_limit_check();
    if point != NONE
        && source_point_distance(point, state.goal.limit) > state.goal.limit
    {
        restore_nearest(source_points[point].position, point);
    }
    end_limit_check();
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_source_triangle(id);
    begin_limit_check();
    if triangle != NONE {
        let worst = farthest_in_source_triangle(triangle, state.goal.limit, false);
        if worst.distance > state.goal.limit {
            restore_nearest(worst.position, source_mesh[3u * triangle]);
        }
    }
    end_limit_check();
}
