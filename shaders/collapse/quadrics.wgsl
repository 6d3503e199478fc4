// Each point's quadric, from the triangles round it as they are now.

// `scale` is the area to the power of minus a quarter.
fn tempered(quadric: Quadric, least_stiffness: f32, scale: f32) -> Quadric {
    let diagonal = quadric.diagonal.xyz;
    let stiffness = STIFFNESS * (diagonal.x + diagonal.y + diagonal.z) + least_stiffness;
    return scale_quadric(Quadric(vec4f(diagonal + stiffness, quadric.diagonal.w), quadric.mixed), scale);
}

// Lists the points that still need the planes of their edges.
fn find_quadric(point: u32, has_attributes: bool) {
    if point >= state.progress.points {
        return;
    }
    let row = row_of(point);
    var quadric = Quadric(vec4f(-1.0), vec4f());
    if row.y - row.x <= MAX_VALENCE {
        let faces = face_planes(point, row, f32(state.progress.triangles), has_attributes);
        let own = faces.mass.quadric;
        quadric = tempered(own, MIN_STIFFNESS, 1.0 / sqrt(sqrt(own.diagonal.w)));
        if faces.has_edges {
            enlist(point);
        }
    }
    quadrics[point] = quadric;
}

@compute @workgroup_size(GROUP_SIZE)
fn find_quadrics(@builtin(global_invocation_id) id: vec3u) {
    find_quadric(thread_index(id), false);
}

@compute @workgroup_size(GROUP_SIZE)
fn find_attribute_quadrics(@builtin(global_invocation_id) id: vec3u) {
    find_quadric(thread_index(id), true);
}

@compute @workgroup_size(GROUP_SIZE)
fn add_edge_planes(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) {
        let point = listed(id);
        let own = quadrics[point];
        let scale = pow(own.diagonal.w, -1.0 / 3.0);
        quadrics[point] = add_quadrics(own, tempered(edge_planes(point, row_of(point)), 0.0, scale));
    }
}
