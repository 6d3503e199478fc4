// Finds the slope of the level (the simplified mesh) at each point, which culls triangles and edges
// from the search for the Hausdorff distance: where the level is nearly flat, the distance cannot
// peak far above its values at the points. Twin of `src/error/slopes.rs`, which derives the bound.
//
// No buffer is free for the slopes, so while a level is measured they are stored in the `tag`
// fields of `moved`, the buffer that holds a collapse pass's new positions.

// The largest sin² of the angle between one of the point's edges and its tangent plane. It is 1,
// which culls nothing, where there is no normal or culling is off.
fn squared_slope(point: u32) -> f32 {
    let ring = one_ring_of(point);
    let culls = !is_limited() && state.progress.triangles >= MIN_TRIANGLES_TO_CULL;
    if !culls || ring.y - ring.x > MAX_WALK_VALENCE {
        return 1.0;
    }
    var area_normal = vec3f();
    for (var slot = ring.x; slot < ring.y; slot++) {
        area_normal += edge_vectors_at(point, opposite_edge_at(slot)).normal;
    }
    let normal = safe_normalize(area_normal);
    var steepest = select(1.0, 0.0, length_squared(normal) > 0.5);
    for (var slot = ring.x; slot < ring.y; slot++) {
        let edge = points[opposite_edge_at(slot).next].position - points[point].position;
        let rise = dot(normal, edge);
        steepest = max(steepest, rise * rise / (length_squared(edge) + TINY));
    }
    return steepest;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_slopes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        moved[point].tag = bitcast<u32>(squared_slope(point));
    }
}

// Restores the tags to "in no tree", for the next pass.
@compute @workgroup_size(WORKGROUP_SIZE)
fn clear_slopes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        moved[point].tag = NONE;
    }
}
