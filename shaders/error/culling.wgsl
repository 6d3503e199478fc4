// The kernels that measure the Hausdorff distance from the source to a level. Cheap kernels cull
// the points and triangles that cannot raise the maximum, and list the candidates that remain for a
// costly kernel, whose threads are then all busy.
//
// Distances are squared, in working units. Twin of `hausdorff.rs`, `early_out.rs` and `edges.rs` in
// `src/error`.

// The searched surface is the level. `to_level.wgsl` has the other `searched_` functions.
fn searched_point(point: u32) -> vec3f { return moved[point].position; }

// The early-out: whether a triangle around the level's point `merged_into` is within `early_out`.
fn is_within_one_ring(sample: vec3f, merged_into: u32, early_out: f32) -> bool {
    let centre = moved[merged_into].position;
    let ring = searched_one_ring(merged_into);
    var is_within = false;
    for (var slot = ring.x; slot < ring.y && !is_within; slot++) {
        let opposite = searched_opposite_edge(slot);
        let ab = moved[opposite.next].position - centre;
        let ac = moved[opposite.previous].position - centre;
        is_within = project(sample - centre, ab, ac).distance <= early_out;
    }
    return is_within;
}

// Lists a sparse set of seed samples. Measuring them first raises the maximum to where it culls
// most other points.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_seed_samples(@builtin(global_invocation_id) id: vec3u) {
    enter_segment(id.z);
    let seed = element_in(id, 0u, div_ceil(settings.source_points, SEED_SAMPLE_STRIDE));
    if seed != NONE {
        enlist(settings.first_point + seed * SEED_SAMPLE_STRIDE);
    }
}

// Lists the source points that the early-out does not cull.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_source_point(id);
    if point != NONE {
        let own = source_points[point];
        let merged_into = own.tag & ~ON_BORDER;
        if merged_into != DROPPED
            && !is_within_one_ring(own.position, merged_into, largest_so_far())
        {
            enlist(point);
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn measure_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_listed(id);
    if point != NONE {
        begin_measurement();
        end_measurement(source_point_distance(point, state.early_out));
    }
}

// Lists the source triangles that need a grid, or own an edge that could hide a peak.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_source_triangle(id);
    if triangle != NONE {
        let probe = source_probe(triangle, state.error_at_points, true).probe;
        if probe.forced_cells > 0u || any(probe.owned_edges) {
            enlist(triangle);
        }
    }
}

// Lists again only the triangles that the early-out does not cull, which are few. A triangle is
// culled if each owned edge's midpoint is near the one-ring that one of its ends merged into.
@compute @workgroup_size(WORKGROUP_SIZE)
fn cull_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_listed(id);
    if triangle == NONE {
        return;
    }
    let candidate = source_probe(triangle, state.error_at_points, true);
    let corners = candidate.probe.corners;
    var is_kept = candidate.probe.forced_cells > 0u || candidate.probe.samples_centroid;
    // A bit for each edge that is still to be tested: from its near end, then from its far end.
    var pending_edges = dot(vec3u(candidate.probe.owned_edges), vec3u(1u, 2u, 4u));
    var at_far_end = false;
    while pending_edges != 0u && !is_kept {
        let edge = firstTrailingBit(pending_edges);
        let midpoint = 0.5 * (corners[edge] + corners[(edge + 1u) % 3u]);
        let merged_into = candidate.merged_into[(edge + u32(at_far_end)) % 3u];
        let early_out = state.error_at_points * QUICK_GRID_FRACTION;
        let is_within = is_within_one_ring(midpoint, merged_into, early_out);
        is_kept = at_far_end && !is_within;
        at_far_end = !is_within;
        pending_edges ^= u32(is_within) << edge;
    }
    if is_kept {
        enlist(triangle);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn measure_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_listed(id);
    if triangle != NONE {
        begin_measurement();
        let farthest = farthest_in_source_triangle(triangle, state.error_at_points, true);
        end_measurement(farthest.distance);
    }
}
