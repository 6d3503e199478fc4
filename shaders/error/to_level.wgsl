// Distances from the source's points and triangles to the level (the simplified mesh): one
// direction of the Hausdorff distance. Each search is warm-started at the level's point that a
// source point merged into. Distances are squared, in working units. Twin of `src/spatial/pair.rs`.

// The surface that `spatial/warm_start.wgsl` searches is the level. `searched_point` comes from
// another file of the module, such as `culling.wgsl`.
fn searched_corner(corner: u32) -> u32 { return triangles[corner]; }
fn searched_adjacency(slot: u32) -> u32 { return adjacency[slot]; }
fn searched_aabb(node: u32) -> Aabb { return bvh[node]; }
fn searched_triangle_count() -> u32 { return state.progress.triangles; }

// The distance from a source point to the level, or some value up to `early_out` if it is within
// that. It is zero for a point whose connected component was dropped.
fn source_point_distance(point: u32, early_out: f32) -> f32 {
    if level_point_of(point) == DROPPED {
        return 0.0;
    }
    return distance_from(source_points[point].position, level_point_of(point), early_out);
}

// What to sample of a source triangle (see `spatial/probe.wgsl`), and the level's points that its
// corners merged into.
struct SourceProbe { probe: TriangleProbe, merged_into: vec3u }

// Decides what to sample of a source triangle. Away from borders its corners suffice, unless it is
// about as large as the level's triangle that it became. With no error limit, an edge is sampled
// only if the distance could rise above `error` along it, as in `src/error/edges.rs`. That depends
// on the *slope* at its ends: how steep the level is there (see `slopes.wgsl`).
//
// `is_final` is true when a level is measured, and false in the check of a pass, which has no
// slopes.
fn source_probe(triangle: u32, error: f32, is_final: bool) -> SourceProbe {
    let first = 3u * triangle;
    let ids = vec3u(source_mesh[first], source_mesh[first + 1u], source_mesh[first + 2u]);
    let own = array(source_points[ids.x], source_points[ids.y], source_points[ids.z]);
    let tags = vec3u(own[0].tag, own[1].tag, own[2].tag);
    // A source point's tag is the level's point that it merged into, and a flag for borders.
    let merged_into = tags & vec3u(~ON_BORDER);
    if any(merged_into == vec3u(DROPPED)) {
        return SourceProbe();
    }
    let corners = mat3x3f(own[0].position, own[1].position, own[2].position);
    let in_level = array(moved[merged_into.x], moved[merged_into.y], moved[merged_into.z]);
    let cells = forced_cells(any(tags != merged_into), is_final && is_limited());
    let lengths = squared_edge_lengths(corners);
    let level_corners = mat3x3f(in_level[0].position, in_level[1].position, in_level[2].position);
    let level_lengths = squared_edge_lengths(level_corners);
    let is_large = any(merged_into != merged_into.yzx)
        && dot(lengths - FINE_LARGE_FRACTION * level_lengths, vec3f(1)) >= 0.0;

    // `moved` has the level's points. While a level is measured, their tags hold their slopes.
    let slopes = bitcast<vec3f>(vec3u(in_level[0].tag, in_level[1].tag, in_level[2].tag));
    let is_long = (ids < ids.yzx) & (merged_into != merged_into.yzx)
        & (lengths >= QUICK_LARGE_FRACTION * level_lengths)
        & (lengths * max(slopes, slopes.yzx) > vec3f(EDGE_CULL_FRACTION * error));
    let owned_edges = select(is_long, vec3(is_large), is_limited());
    let probe = TriangleProbe(corners, merged_into.x, owned_edges, is_large && is_limited(), cells);
    return SourceProbe(probe, merged_into);
}

// The point of a source triangle that is farthest from the level, if any comes near `error`.
fn farthest_in_source_triangle(triangle: u32, error: f32, is_final: bool) -> FarthestPoint {
    var candidate = source_probe(triangle, error, is_final);
    if candidate.probe.forced_cells == 0u && !any(candidate.probe.owned_edges) {
        return FarthestPoint();
    }
    candidate.probe.start = walk_start(candidate.merged_into);
    return farthest_point(candidate.probe, error);
}
