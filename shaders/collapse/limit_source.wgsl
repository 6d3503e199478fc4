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

// Rejects the trees that move the triangle nearest to `sample`. That triangle was within the limit
// before the pass, so restoring it brings the sample back within the limit.
fn restore_nearest(sample: vec3f) {
    searches_before_collapse = true;
    let triangle = nearest_triangle(sample, 2.0 * settings.goal.limit + TINY, 0.0).triangle;
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            raise_mark(moved[triangles[corner]].tag, MARK_INVALID);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points
        && source_point_distance(point, settings.goal.limit) > settings.goal.limit
    {
        restore_nearest(source_points[point].position);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn limit_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles {
        let worst = farthest_in_source_triangle(triangle, settings.goal.limit, false);
        if worst.distance > settings.goal.limit {
            restore_nearest(worst.position);
        }
    }
}
