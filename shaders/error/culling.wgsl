// Measures the source against a finished level. Cheap kernels list what a dear one must look at.

fn searched_point(point: u32) -> vec3f { return moved[point].position; }

// Whether a triangle round `home` is near enough.
fn is_cleared(sample: vec3f, home: u32, enough: f32) -> bool {
    let centre = moved[home].position;
    let fan = searched_fan(home);
    var clears = false;
    for (var slot = fan.x; slot < fan.y && !clears; slot++) {
        let opposite = searched_wedge(slot);
        let first = moved[opposite.next].position - centre;
        let second = moved[opposite.previous].position - centre;
        clears = project(sample - centre, first, second).distance <= enough;
    }
    return clears;
}

// A few points raise the error to where it clears most of the others.
@compute @workgroup_size(GROUP_SIZE)
fn list_scouts(@builtin(global_invocation_id) id: vec3u) {
    let scout = thread_index(id);
    if scout * SCOUT_STRIDE < settings.source_points {
        enlist(scout * SCOUT_STRIDE);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn list_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let own = source_points[point];
        let home = own.tag & ~ON_BORDER;
        if home != DROPPED && !is_cleared(own.position, home, largest_so_far()) {
            enlist(point);
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_source_points(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) {
        report(source_point(listed(id), largest_so_far()));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn list_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles {
        let probe = source_doubt(triangle, state.error_at_points, true).probe;
        if probe.cells > 0u || any(probe.own_sides) {
            enlist(triangle);
        }
    }
}

// Strikes off those whose edges lie near the fans of their homes, as nearly all do.
@compute @workgroup_size(GROUP_SIZE)
fn sift_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    let doubt = source_doubt(listed(id), state.error_at_points, true);
    let corners = doubt.probe.corners;
    var stays = doubt.probe.cells > 0u || doubt.probe.has_centre;
    var sides = dot(vec3u(doubt.probe.own_sides), vec3u(1u, 2u, 4u));
    var at_far_end = false;
    while sides != 0u && !stays {
        let side = firstTrailingBit(sides);
        let middle = 0.5 * (corners[side] + corners[(side + 1u) % 3u]);
        let home = doubt.source_to_level[(side + u32(at_far_end)) % 3u];
        let clears = is_cleared(middle, home, state.error_at_points * QUICK_GRID_FRACTION);
        stays = at_far_end && !clears;
        at_far_end = !clears;
        sides ^= u32(clears) << side;
    }
    if stays {
        enlist(listed(id));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) {
        report(source_triangle(listed(id), state.error_at_points, true).distance);
    }
}
