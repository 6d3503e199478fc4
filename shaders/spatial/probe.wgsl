// Finds the spot of a triangle that is farthest from the searched surface, sampling densely only
// where it could matter.

// `cells` is the most along a side of its grid, or zero to use a grid only if it stands out.
struct Probe { corners: mat3x3f, start: u32, own_sides: vec3<bool>, has_centre: bool, cells: u32 }
// The distance is zero if no spot comes near the error.
struct SurfacePoint { position: vec3f, distance: f32 }

fn spot_on(corners: mat3x3f, weights: vec2f) -> vec3f {
    return corners[0]
        + (corners[1] - corners[0]) * weights.x
        + (corners[2] - corners[0]) * weights.y;
}

// Whether the centre, or the middle of a side that this probe owns, passes `enough`.
fn stands_out(probe: Probe, enough: f32) -> bool {
    var start = probe.start;
    for (var index = 0u; index < 4u; index++) {
        if vec4(probe.has_centre, probe.own_sides)[index] {
            let midpoint = vec2f(select(0.5, 0.0, index == 3u), select(0.5, 0.0, index == 1u));
            let sample = spot_on(probe.corners, select(midpoint, vec2f(1.0 / 3.0), index == 0u));
            let near = descend(sample, start);
            start = select(start, near, index == 0u);
            if distance_from(sample, near, enough) > enough {
                return true;
            }
        }
    }
    return false;
}

// One of six steps, along a side of the triangle or against it.
fn climb_direction(index: u32) -> vec2f {
    let side =
        select(select(vec2f(-1.0, 1.0), vec2f(0.0, 1.0), index < 4u), vec2f(1.0, 0.0), index < 2u);
    return select(-side, side, index % 2u == 0u);
}

fn cells_for(on_border: bool, thorough: bool) -> u32 {
    let border_cells = select(QUICK_BORDER_CELLS, CLOSE_BORDER_CELLS, is_limited());
    return select(select(0u, border_cells, on_border), THOROUGH_CELLS, thorough);
}

fn squared_sides(corners: mat3x3f) -> vec3f {
    return vec3f(
        length_squared(corners[0] - corners[1]),
        length_squared(corners[1] - corners[2]),
        length_squared(corners[2] - corners[0]),
    );
}

fn farthest(probe: Probe, error: f32) -> SurfacePoint {
    let grid_fraction = select(QUICK_GRID_FRACTION, CLOSE_GRID_FRACTION, is_limited());
    if probe.cells == 0u && !stands_out(probe, error * grid_fraction) {
        return SurfacePoint();
    }
    var start = probe.start;
    var worst = error * select(QUICK_CLIMB_FRACTION, CLOSE_CLIMB_FRACTION, is_limited());
    var peak = vec2f(-1.0);
    let sides = squared_sides(probe.corners);
    let wanted = 2.0 * sqrt(max(max(sides.x, sides.y), sides.z) / max(error, NOISE_FLOOR)) + 1.0;
    let grid_cells = select(QUICK_GRID_CELLS, CLOSE_GRID_CELLS, is_limited());
    let cells = u32(min(wanted, f32(max(probe.cells, grid_cells))));
    var stride = 1.0 / f32(cells);
    for (var row = 0u; row <= cells; row++) {
        for (var column = 0u; column <= cells - row; column++) {
            let weights = vec2f(f32(column), f32(row)) * stride;
            let sample = spot_on(probe.corners, weights);
            start = descend(sample, start);
            let distance = distance_from(sample, start, worst);
            if distance > worst {
                worst = distance;
                peak = weights;
            }
        }
    }
    if peak.x < 0.0 {
        return SurfacePoint();
    }
    for (var step = 0u; step < select(QUICK_CLIMB_STEPS, CLOSE_CLIMB_STEPS, is_limited()); step++) {
        stride *= 0.5;
        let centre = peak;
        for (var direction = 0u; direction < 6u; direction++) {
            let free = max(centre + climb_direction(direction) * stride, vec2f());
            let weights = free / max(free.x + free.y, 1.0);
            let sample = spot_on(probe.corners, weights);
            start = descend(sample, start);
            let distance = distance_from(sample, start, worst);
            if distance > worst {
                worst = distance;
                peak = weights;
            }
        }
    }
    return SurfacePoint(spot_on(probe.corners, peak), worst);
}

// See slopes.wgsl.
fn steepest_at(ids: vec3u) -> f32 {
    return bitcast<f32>(max(max(moved[ids.x].tag, moved[ids.y].tag), moved[ids.z].tag));
}

fn largest_so_far() -> f32 {
    return max(bitcast<f32>(atomicLoad(&tally.largest)), NOISE_FLOOR);
}

fn report(distance: f32) {
    if distance > largest_so_far() {
        atomicMax(&tally.largest, bitcast<u32>(distance));
    }
}
