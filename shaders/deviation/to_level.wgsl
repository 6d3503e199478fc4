// Holds the source's points and triangles against the level.

var<private> searches_before_collapse: bool;

fn searched_point(point: u32) -> vec3f {
    if searches_before_collapse {
        return points[point].position;
    }
    return moved[point].position;
}
fn searched_corner(corner: u32) -> u32 { return triangles[corner]; }
fn searched_row(slot: u32) -> u32 { return rows[slot]; }
fn searched_box(node: u32) -> Bounds { return boxes[node]; }
fn searched_triangle_count() -> u32 { return state.progress.triangles; }

fn source_point(point: u32, enough: f32) -> f32 {
    return distance_from(source_points[point].position, source_points[point].tag, enough);
}

fn size_of(corners: mat3x3f) -> f32 {
    return length_squared(corners[0] - corners[1])
        + length_squared(corners[1] - corners[2])
        + length_squared(corners[2] - corners[0]);
}

// The corners of a source triangle speak for it, unless its squared size reaches `large_share` of
// the level's there.
fn source_triangle(triangle: u32, error: f32, large_share: f32) -> Spot {
    let a = source_points[source_mesh[3u * triangle]];
    let b = source_points[source_mesh[3u * triangle + 1u]];
    let c = source_points[source_mesh[3u * triangle + 2u]];
    let corners = mat3x3f(a.position, b.position, c.position);
    let homes = mat3x3f(moved[a.tag].position, moved[b.tag].position, moved[c.tag].position);
    if (a.tag == b.tag && b.tag == c.tag) || size_of(corners) < large_share * size_of(homes) {
        return Spot();
    }
    return farthest(Probe(corners, a.tag, vec3(true), false), error);
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_source_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        report(source_point(point, largest_so_far()));
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn measure_source_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles {
        report(source_triangle(triangle, state.error_at_points, LARGE_SHARE).distance);
    }
}
