// Which triangles could hide an error that no point shows. `slopes.rs` says why.
//
// No buffer is free for the slopes, so while a level is measured they lie in the tags of `moved`.

fn slope_of(point: u32) -> f32 {
    let row = row_of(point);
    if is_limited() || state.progress.triangles < FEW_TRIANGLES || row.y - row.x > MAX_WALK_VALENCE {
        return 1.0;
    }
    var facing = vec3f();
    for (var slot = row.x; slot < row.y; slot++) {
        facing += sides_at(point, wedge_at(slot)).normal;
    }
    let up = direction_of(facing);
    var steepest = select(1.0, 0.0, length_squared(up) > 0.5);
    for (var slot = row.x; slot < row.y; slot++) {
        let edge = points[wedge_at(slot).next].position - points[point].position;
        steepest = max(steepest, dot(up, edge) * dot(up, edge) / (length_squared(edge) + TINY));
    }
    return steepest;
}

@compute @workgroup_size(GROUP_SIZE)
fn find_slopes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        moved[point].tag = bitcast<u32>(slope_of(point));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn clear_slopes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        moved[point].tag = NONE;
    }
}
