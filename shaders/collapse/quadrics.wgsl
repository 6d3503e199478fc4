// Computes each point's quadric for the quadric error metric (QEM) from its current one-ring, anew
// in every pass. A high-valence point gets a placeholder quadric, and does not collapse in the
// pass.
//
// Its CPU twin is `src/collapse/cpu/quadrics.rs`.

// Stiffens a quadric so that it can be solved, and scales it. `scale` is `area^(-1/4)`, which keeps
// small sharp features from being outweighed.
fn regularise_and_scale(quadric: Quadric, min_stiffness: f32, scale: f32) -> Quadric {
    let diagonal = quadric.diagonal.xyz;
    let stiffness = STIFFNESS * (diagonal.x + diagonal.y + diagonal.z) + min_stiffness;
    let unscaled = Quadric(vec4f(diagonal + stiffness, quadric.diagonal.w), quadric.mixed);
    return scale_quadric(unscaled, scale);
}

// Sums the planes of the point's triangles, and lists the point if it may lie on a border, a seam
// or a fold.
fn find_quadric(point: u32, has_attributes: bool) {
    if point == NONE {
        return;
    }
    let one_ring = one_ring_of(point);
    var quadric = Quadric(vec4f(-1.0), vec4f());
    if one_ring.y - one_ring.x <= MAX_VALENCE {
        let count = f32(state.progress.triangles);
        let faces = face_quadric(point, one_ring, count, settings.salience, has_attributes);
        let own = faces.plane_sums.quadric;
        quadric = regularise_and_scale(own, MIN_STIFFNESS, 1.0 / sqrt(sqrt(own.diagonal.w)));
        if faces.needs_constraint_planes {
            enlist(point);
        }
    }
    quadrics[point] = quadric;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_quadrics(@builtin(global_invocation_id) id: vec3u) {
    find_quadric(thread_point(id), false);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_attribute_quadrics(@builtin(global_invocation_id) id: vec3u) {
    find_quadric(thread_point(id), true);
}

// Adds the constraint planes that hold borders, seams and folds in position.
@compute @workgroup_size(WORKGROUP_SIZE)
fn add_edge_planes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_listed(id);
    if point != NONE {
        let own = quadrics[point];
        // The stored area is already `area^(3/4)`, so this is `area^(-1/4)` again.
        let scale = pow(own.diagonal.w, -1.0 / 3.0);
        let count = f32(state.progress.triangles);
        let planes = constraint_planes(point, one_ring_of(point), count, settings.salience);
        quadrics[point] = add_quadrics(own, regularise_and_scale(planes, 0.0, scale));
    }
}
