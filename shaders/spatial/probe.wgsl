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

// The coarse samples: the centroid, and then the midpoint of each edge.
const COARSE_SAMPLES = 4u;

fn coarse_sample(index: u32) -> vec2f {
    let midpoint = vec2f(select(0.5, 0.0, index == 3u), select(0.5, 0.0, index == 1u));
    return select(midpoint, vec2f(1.0 / 3.0), index == 0u);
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

// The cells along an edge of a probe's grid. Distance is 1-Lipschitz, so cells half as long as the
// unsquared error hide little.
fn grid_cells_of(probe: TriangleProbe, error: f32) -> u32 {
    let lengths = squared_edge_lengths(probe.corners);
    let longest = max(max(lengths.x, lengths.y), lengths.z);
    let wanted = 2.0 * sqrt(longest / max(error, NOISE_FLOOR)) + 1.0;
    let usual = select(QUICK_GRID_CELLS, FINE_GRID_CELLS, is_limited());
    return u32(min(wanted, f32(max(probe.forced_cells, usual))));
}

// The samples of all three stages are numbered in one sequence, and taken in one loop. Drivers
// inline the search, and three copies of it take four times as long to compile.
fn farthest_point(probe: TriangleProbe, error: f32) -> FarthestPoint {
    let cells = grid_cells_of(probe, error);
    let first_climb = COARSE_SAMPLES + (cells + 1u) * (cells + 2u) / 2u;
    let end = first_climb + 6u * select(QUICK_CLIMB_STEPS, FINE_CLIMB_STEPS, is_limited());
    let grid_distance = error * select(QUICK_GRID_FRACTION, FINE_GRID_FRACTION, is_limited());
    var peak_distance = error * select(QUICK_CLIMB_FRACTION, FINE_CLIMB_FRACTION, is_limited());
    // The barycentrics of the farthest sample. Negative until one beats `peak_distance`.
    var peak = vec2f(-1.0);
    // The next node of the grid, and the point that a round of climbing steps away from.
    var node = vec2u();
    var centre = vec2f();
    var stride = 1.0 / f32(cells);
    var start = probe.start;
    var needs_grid = probe.forced_cells != 0u;
    let first = select(0u, COARSE_SAMPLES, needs_grid);
    for (var index = first; index < end && may_iterate(); index++) {
        if (index == COARSE_SAMPLES && !needs_grid) || (index == first_climb && peak.x < 0.0) {
            return FarthestPoint();
        }
        let is_coarse = index < COARSE_SAMPLES;
        var uv = coarse_sample(index);
        if is_coarse {
            if !vec4(probe.samples_centroid, probe.owned_edges)[index] {
                continue;
            }
        } else if index < first_climb {
            uv = vec2f(node) * stride;
            node = select(vec2u(0u, node.y + 1u), node + vec2u(1u, 0u), node.x + node.y < cells);
        } else {
            let direction = (index - first_climb) % 6u;
            stride *= select(1.0, 0.5, direction == 0u);
            centre = select(centre, peak, direction == 0u);
            let unclamped = max(centre + climb_direction(direction) * stride, vec2f());
            uv = unclamped / max(unclamped.x + unclamped.y, 1.0);
        }

        let sample = point_at(probe.corners, uv);
        let near = descend(sample, start);
        let early_out = select(peak_distance, grid_distance, is_coarse);
        let distance = distance_from(sample, near, early_out);
        // The search for each midpoint starts from that of the centroid.
        start = select(near, start, is_coarse && index > 0u);
        if distance > early_out && is_coarse {
            needs_grid = true;
            start = probe.start;
            index = COARSE_SAMPLES - 1u;
        } else if distance > early_out {
            peak_distance = distance;
            peak = uv;
        }
    }
    return FarthestPoint(point_at(probe.corners, peak), select(peak_distance, 0.0, peak.x < 0.0));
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
