// Holds the source's points and triangles against the level.

fn searched_corner(corner: u32) -> u32 { return triangles[corner]; }
fn searched_row(slot: u32) -> u32 { return adjacency[slot]; }
fn searched_box(node: u32) -> Aabb { return bvh[node]; }
fn searched_triangle_count() -> u32 { return state.progress.triangles; }

fn source_point(point: u32, enough: f32) -> f32 {
    if home_of(point) == DROPPED {
        return 0.0;
    }
    return distance_from(source_points[point].position, home_of(point), enough);
}

// A source triangle, ready to be sampled.
struct Doubt { probe: Probe, source_to_level: vec3u }

// The corners of an inner source triangle speak for it, unless it is about as large as the level's.
// `is_final` is for a level that is being measured, and so has slopes. Without a limit, only edges
// are then sampled, as in `edges.rs`.
fn source_doubt(triangle: u32, error: f32, is_final: bool) -> Doubt {
    let first = 3u * triangle;
    let ids = vec3u(source_mesh[first], source_mesh[first + 1u], source_mesh[first + 2u]);
    let own = array(source_points[ids.x], source_points[ids.y], source_points[ids.z]);
    let tags = vec3u(own[0].tag, own[1].tag, own[2].tag);
    let source_to_level = tags & vec3u(~ON_BORDER);
    if source_to_level.x == DROPPED {
        return Doubt();
    }
    let corners = mat3x3f(own[0].position, own[1].position, own[2].position);
    let there = array(moved[source_to_level.x], moved[source_to_level.y], moved[source_to_level.z]);
    let cells = cells_for(any(tags != source_to_level), is_final && is_limited());
    let sides = squared_sides(corners);
    let sides_there =
        squared_sides(mat3x3f(there[0].position, there[1].position, there[2].position));
    let is_large =
        any(source_to_level != source_to_level.yzx) && dot(sides - CLOSE_LARGE_FRACTION * sides_there, vec3f(1)) >= 0.0;

    let slopes = bitcast<vec3f>(vec3u(there[0].tag, there[1].tag, there[2].tag));
    let is_long = (ids < ids.yzx) & (source_to_level != source_to_level.yzx)
        & (sides >= QUICK_LARGE_FRACTION * sides_there)
        & (sides * max(slopes, slopes.yzx) > vec3f(HIDDEN_FRACTION * error));
    let own_sides = select(is_long, vec3(is_large), is_limited());
    return Doubt(Probe(corners, source_to_level.x, own_sides, is_large && is_limited(), cells), source_to_level);
}

fn source_triangle(triangle: u32, error: f32, is_final: bool) -> SurfacePoint {
    var doubt = source_doubt(triangle, error, is_final);
    if doubt.probe.cells == 0u && !any(doubt.probe.own_sides) {
        return SurfacePoint();
    }
    doubt.probe.start = start_among(doubt.source_to_level);
    return farthest(doubt.probe, error);
}
