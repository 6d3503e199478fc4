// Holds the level's points and triangles against the source.

fn searched_point(point: u32) -> vec3f { return source_points[point].position; }
fn searched_corner(corner: u32) -> u32 { return source_mesh[corner]; }
fn searched_row(slot: u32) -> u32 { return source_mesh[3u * settings.source_triangles + slot]; }
fn searched_box(node: u32) -> Aabb { return source_bvh[node]; }
fn searched_triangle_count() -> u32 { return settings.source_triangles; }

fn level_point(point: u32, enough: f32) -> f32 {
    let sample = moved[point].position;
    return distance_from(sample, descend(sample, level_to_source[point]), enough);
}

fn is_at_border(ids: vec3u) -> bool {
    return ((points[ids.x].tag | points[ids.y].tag | points[ids.z].tag) & (BORDER | NON_MANIFOLD)) != 0u;
}

fn level_triangle(ids: vec3u, error: f32, cells: u32) -> SurfacePoint {
    let corners = mat3x3f(moved[ids.x].position, moved[ids.y].position, moved[ids.z].position);
    let start = start_among(vec3u(level_to_source[ids.x], level_to_source[ids.y], level_to_source[ids.z]));
    return farthest(Probe(corners, start, (ids < ids.yzx), true, cells), error);
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_level_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        report(level_point(point, largest_so_far()));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn list_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= state.progress.triangles {
        return;
    }
    let ids = corners_of(triangle);
    if steepest_at(ids) > STEEP || is_at_border(ids) {
        // The next kernel has no binding to spare for the points' flags.
        enlist(triangle | select(0u, ON_BORDER, is_at_border(ids)));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) {
        let cells = cells_for((listed(id) & ON_BORDER) != 0u, is_limited());
        let ids = corners_of(listed(id) & ~ON_BORDER);
        report(level_triangle(ids, state.error_at_points, cells).distance);
    }
}
