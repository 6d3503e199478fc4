// Under an error limit, marks the trees that would leave a part of the source too far behind.

var<private> searches_before_collapse: bool;

fn searched_point(point: u32) -> vec3f {
    if searches_before_collapse {
        return points[point].position;
    }
    return moved[point].position;
}

// The nearest triangle before the pass was near enough, so restoring it mends the sample.
fn restore_nearest(sample: vec3f) {
    searches_before_collapse = true;
    let triangle = search(sample, 2.0 * settings.goal.limit + TINY, 0.0).triangle;
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            raise_mark(moved[triangles[corner]].tag, MARK_INVALID);
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn limit_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points
        && source_point(point, settings.goal.limit) > settings.goal.limit
    {
        restore_nearest(source_points[point].position);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn limit_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles {
        let spot = source_triangle(triangle, settings.goal.limit, false);
        if spot.distance > settings.goal.limit {
            restore_nearest(spot.position);
        }
    }
}
