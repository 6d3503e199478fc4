// Holds the level's points and triangles against the source.

fn searched_point(point: u32) -> vec3f { return source_points[point].position; }
fn searched_corner(corner: u32) -> u32 { return source_mesh[corner]; }
fn searched_row(slot: u32) -> u32 { return source_mesh[3u * settings.source_triangles + slot]; }
fn searched_box(node: u32) -> Bounds { return source_boxes[node]; }
fn searched_triangle_count() -> u32 { return settings.source_triangles; }

fn level_point(point: u32, enough: f32) -> f32 {
    let sample = moved[point].position;
    return distance_from(sample, descend(sample, origins[point]), enough);
}

fn level_triangle(ids: vec3u, error: f32, thorough: bool) -> Spot {
    let flags = points[ids.x].tag | points[ids.y].tag | points[ids.z].tag;
    let cells = cells_for((flags & (BORDER | COMPLEX)) != 0u, thorough);
    let corners = mat3x3f(moved[ids.x].position, moved[ids.y].position, moved[ids.z].position);
    let start = start_among(vec3u(origins[ids.x], origins[ids.y], origins[ids.z]));
    return farthest(Probe(corners, start, (ids < ids.yzx), cells), error);
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_level_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        report(level_point(point, largest_so_far()));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_level_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= state.progress.triangles {
        return;
    }
    let ids = corners_of(triangle);
    let flags = points[ids.x].tag | points[ids.y].tag | points[ids.z].tag;
    if steepest_at(ids) > STEEP || (flags & (BORDER | COMPLEX)) != 0u {
        report(level_triangle(ids, state.error_at_points, is_limited()).distance);
    }
}
