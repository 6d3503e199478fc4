// Finds the point of a triangle that is farthest from the searched surface: its one-sided Hausdorff
// distance. Coarse samples come first, then a barycentric grid, then hill climbing from the
// farthest grid sample. Each stage runs only if the last came near `error`, which is the largest
// distance so far or the error limit.
//
// Distances are squared, in working units. Twin of `src/spatial/probe.rs`; `density.rs` beside it
// explains the constants.

// A *probe*: a triangle, with what is needed to sample its distance from the searched surface.
struct TriangleProbe {
    corners: mat3x3f,
    // A nearby point of the searched surface, from which searches start.
    start: u32,
    // Whether this probe samples the midpoint of the edge from corner `i` to corner `i + 1`.
    owned_edges: vec3<bool>,
    samples_centroid: bool,
    // If not zero, the triangle skips the coarse samples and gets a grid of up to this many cells
    // along an edge. If zero, the coarse samples decide whether it gets a grid.
    forced_cells: u32,
}

// A triangle's farthest sample. The distance is zero if no sample comes near the error.
struct FarthestPoint { position: vec3f, distance: f32 }

// The position with the barycentrics `(1 - u - v, u, v)`.
fn point_at(corners: mat3x3f, uv: vec2f) -> vec3f {
    return corners[0]
        + (corners[1] - corners[0]) * uv.x
        + (corners[2] - corners[0]) * uv.y;
}

// Takes the coarse samples, at the centroid and the midpoints of the owned edges, and returns
// whether any is farther than `early_out`.
fn needs_grid(probe: TriangleProbe, early_out: f32) -> bool {
    var start = probe.start;
    for (var index = 0u; index < 4u && may_iterate(); index++) {
        if vec4(probe.samples_centroid, probe.owned_edges)[index] {
            let midpoint = vec2f(select(0.5, 0.0, index == 3u), select(0.5, 0.0, index == 1u));
            let sample = point_at(probe.corners, select(midpoint, vec2f(1.0 / 3.0), index == 0u));
            let near = descend(sample, start);
            start = select(start, near, index == 0u);
            if distance_from(sample, near, early_out) > early_out {
                return true;
            }
        }
    }
    return false;
}

// One of the six steps of hill climbing, in barycentrics: both ways along each edge's direction.
fn climb_direction(index: u32) -> vec2f {
    let edge =
        select(select(vec2f(-1.0, 1.0), vec2f(0.0, 1.0), index < 4u), vec2f(1.0, 0.0), index < 2u);
    return select(-edge, edge, index % 2u == 0u);
}

// `TriangleProbe.forced_cells` for a triangle. One at an open border always gets a grid: distance
// rises steeply into a hole, so the coarse samples could miss it.
fn forced_cells(on_border: bool, thorough: bool) -> u32 {
    let border_cells = select(QUICK_BORDER_CELLS, FINE_BORDER_CELLS, is_limited());
    return select(select(0u, border_cells, on_border), THOROUGH_CELLS, thorough);
}

fn squared_edge_lengths(corners: mat3x3f) -> vec3f {
    return vec3f(
        length_squared(corners[0] - corners[1]),
        length_squared(corners[1] - corners[2]),
        length_squared(corners[2] - corners[0]),
    );
}

fn farthest_point(probe: TriangleProbe, error: f32) -> FarthestPoint {
    let grid_fraction = select(QUICK_GRID_FRACTION, FINE_GRID_FRACTION, is_limited());
    if probe.forced_cells == 0u && !needs_grid(probe, error * grid_fraction) {
        return FarthestPoint();
    }
    var start = probe.start;
    var peak_distance = error * select(QUICK_CLIMB_FRACTION, FINE_CLIMB_FRACTION, is_limited());
    // The barycentrics of the farthest sample. Negative until one beats `peak_distance`.
    var peak = vec2f(-1.0);
    let lengths = squared_edge_lengths(probe.corners);
    let longest = max(max(lengths.x, lengths.y), lengths.z);
    // Distance is 1-Lipschitz, so cells half as long as the unsquared error hide little.
    let wanted = 2.0 * sqrt(longest / max(error, NOISE_FLOOR)) + 1.0;
    let grid_cells = select(QUICK_GRID_CELLS, FINE_GRID_CELLS, is_limited());
    let cells = u32(min(wanted, f32(max(probe.forced_cells, grid_cells))));
    var stride = 1.0 / f32(cells);
    for (var row = 0u; row <= cells && may_iterate(); row++) {
        for (var column = 0u; column <= cells - row && may_iterate(); column++) {
            let uv = vec2f(f32(column), f32(row)) * stride;
            let sample = point_at(probe.corners, uv);
            start = descend(sample, start);
            let distance = distance_from(sample, start, peak_distance);
            if distance > peak_distance {
                peak_distance = distance;
                peak = uv;
            }
        }
    }
    if peak.x < 0.0 {
        return FarthestPoint();
    }
    let climb_steps = select(QUICK_CLIMB_STEPS, FINE_CLIMB_STEPS, is_limited());
    for (var step = 0u; step < climb_steps && may_iterate(); step++) {
        stride *= 0.5;
        let centre = peak;
        for (var direction = 0u; direction < 6u && may_iterate(); direction++) {
            let unclamped = max(centre + climb_direction(direction) * stride, vec2f());
            let uv = unclamped / max(unclamped.x + unclamped.y, 1.0);
            let sample = point_at(probe.corners, uv);
            start = descend(sample, start);
            let distance = distance_from(sample, start, peak_distance);
            if distance > peak_distance {
                peak_distance = distance;
                peak = uv;
            }
        }
    }
    return FarthestPoint(point_at(probe.corners, peak), peak_distance);
}

// The largest squared slope at a triangle's corners, as `error/slopes.wgsl` has stored them.
fn max_squared_slope(ids: vec3u) -> f32 {
    return bitcast<f32>(max(max(moved[ids.x].tag, moved[ids.y].tag), moved[ids.z].tag));
}

// The running maximum of the measurement.
fn largest_so_far() -> f32 {
    return max(bitcast<f32>(atomicLoad(&tallies[segment].largest)), state.goal.noise);
}

// Raises the running maximum. Non-negative floats order as their bits do, so `atomicMax` serves.
fn raise_largest(distance: f32) {
    if distance > largest_so_far() {
        atomicMax(&tallies[segment].largest, bitcast<u32>(distance));
    }
}
