// Distances from the points and triangles of the level (the simplified mesh) to the source, and the
// kernels that take their maximum: one direction of the Hausdorff distance. Each search is
// warm-started at a source point that merged into the level's. Distances are squared, in working
// units. Twin of `src/spatial/pair.rs` and `src/error/hausdorff.rs`.

// The surface that `spatial/warm_start.wgsl` searches is the source.
fn searched_point(point: u32) -> vec3f { return source_points[point].position; }
fn searched_corner(corner: u32) -> u32 { return source_mesh[corner]; }
fn searched_adjacency(slot: u32) -> u32 {
    return source_mesh[3u * settings.all_triangles + slot];
}
fn searched_aabb(node: u32) -> Aabb { return source_bvh[node]; }
fn searched_triangle_count() -> u32 { return settings.source_triangles; }

// The distance from a point of the level to the source, or some value up to `early_out` if it is
// within that.
fn level_point_distance(point: u32, early_out: f32) -> f32 {
    let sample = moved[point].position;
    return distance_from(sample, descend(sample, source_point_of(point)), early_out);
}

// Whether a corner of the level's triangle is on an open border, or non-manifold.
fn is_at_border(ids: vec3u) -> bool {
    let flags = points[ids.x].tag | points[ids.y].tag | points[ids.z].tag;
    return (flags & (BORDER | NON_MANIFOLD)) != 0u;
}

// The point of a level's triangle that is farthest from the source, if any comes near `error`.
// `cells` is the probe's `forced_cells`.
fn farthest_in_level_triangle(ids: vec3u, error: f32, cells: u32) -> FarthestPoint {
    let corners = mat3x3f(moved[ids.x].position, moved[ids.y].position, moved[ids.z].position);
    let in_source = vec3u(source_point_of(ids.x), source_point_of(ids.y), source_point_of(ids.z));
    let start = walk_start(in_source);
    return farthest_point(TriangleProbe(corners, start, (ids < ids.yzx), true, cells), error);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn measure_level_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        begin_measurement();
        end_measurement(level_point_distance(point, state.early_out));
    }
}

// Lists the triangles that could hide a peak between their corners: the steep, and those at
// borders.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle == NONE {
        return;
    }
    let ids = points_of_triangle(triangle);
    if max_squared_slope(ids) > STEEP_SQUARED_SLOPE || is_at_border(ids) {
        // The next kernel has no binding to spare for the points' flags.
        enlist(triangle | select(0u, ON_BORDER, is_at_border(ids)));
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn measure_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    let listed = thread_listed(id);
    if listed != NONE {
        begin_measurement();
        let cells = forced_cells((listed & ON_BORDER) != 0u, is_limited());
        let ids = points_of_triangle(listed & ~ON_BORDER);
        end_measurement(farthest_in_level_triangle(ids, state.error_at_points, cells).distance);
    }
}
