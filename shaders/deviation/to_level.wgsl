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
    if home_of(point) == DROPPED {
        return 0.0;
    }
    return distance_from(source_points[point].position, home_of(point), enough);
}

// The corners of an inner source triangle speak for it, unless it is about as large as the level's.
// `is_final` is for a level that is being measured, and so has slopes.
fn source_triangle(triangle: u32, error: f32, is_final: bool) -> Spot {
    let a = source_points[source_mesh[3u * triangle]];
    let b = source_points[source_mesh[3u * triangle + 1u]];
    let c = source_points[source_mesh[3u * triangle + 2u]];
    let homes = vec3u(a.tag, b.tag, c.tag) & vec3u(~ON_BORDER);
    if homes.x == DROPPED {
        return Spot();
    }
    let corners = mat3x3f(a.position, b.position, c.position);
    let there = mat3x3f(moved[homes.x].position, moved[homes.y].position, moved[homes.z].position);
    let cells = cells_for(((a.tag | b.tag | c.tag) & ON_BORDER) != 0u, is_final && is_limited());
    let large_share = select(LARGE_SHARE, LIMITED_LARGE_SHARE, is_limited());
    let is_small = dot(squared_sides(corners) - large_share * squared_sides(there), vec3f(1)) < 0.0;
    let is_gentle =
        is_final && all(squared_sides(corners) * steepest_at(homes) <= vec3f(HIDDEN_SHARE * error));
    if cells == 0u && (all(homes == homes.yzx) || is_small || is_gentle) {
        return Spot();
    }
    return farthest(Probe(corners, start_among(homes), vec3(true), cells), error);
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
        report(source_triangle(triangle, state.error_at_points, true).distance);
    }
}
