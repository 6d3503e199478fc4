// Spreads the selection error's samples evenly over a finished level, and matches each on the
// source by position. Twin of `level_to_source` in `src/error/selection/mod.rs`.
//
// A prefix sum over the triangles' areas, in fixed point, divides the level into strata of equal
// area, each with one sample.

// The source's area in fixed point. A level may have 16 times that before the sum overflows.
const WHOLE_AREA = 268435456.0;
// The step of the R2 low-discrepancy sequence, (1/ρ, 1/ρ²) for the plastic number ρ, over 2^32.
const R2_STEP = vec2u(0xc13fa9a9u, 0x91e10da6u);

fn level_corners(triangle: u32) -> mat3x3f {
    let ids = points_of_triangle(triangle);
    return mat3x3f(moved[ids.x].position, moved[ids.y].position, moved[ids.z].position);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn weigh_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        let corners = level_corners(triangle);
        let area = 0.5 * length(cross(corners[1] - corners[0], corners[2] - corners[0]));
        let fraction = min(area, settings.area) / (settings.area + TINY);
        counts[count_slot(triangle - settings.first_triangle)] = u32(fraction * WHOLE_AREA + 0.5);
    }
}

// The triangle, within the segment, in which the running area passes `area`. A binary search.
fn triangle_at(area: u32) -> u32 {
    var range = vec2u(0u, state.progress.triangles);
    while range.y - range.x > 1u && may_iterate() {
        let middle = (range.x + range.y) / 2u;
        let is_later = prefix_sum_at(middle) <= area;
        range = select(vec2u(range.x, middle), vec2u(middle, range.y), is_later);
    }
    return range.x;
}

// A search that takes too long is left to the host, as NONE.
@compute @workgroup_size(WORKGROUP_SIZE)
fn match_level_samples(@builtin(global_invocation_id) id: vec3u) {
    enter_segment(id.z);
    let index = element_in(id, 0u, state.goal.level_samples);
    if index == NONE {
        return;
    }
    let stratum = prefix_sum_at(state.progress.triangles) / state.goal.level_samples;
    let triangle = triangle_at(index * stratum + stratum / 2u);
    // Barycentrics of 16 bits, reflected into the triangle.
    let square = (R2_STEP * index + 0x40000000u) >> vec2u(16u);
    let uv = select(square, 0xffffu - square, square.x + square.y > 0xffffu);
    let sample = point_at(level_corners(settings.first_triangle + triangle), vec2f(uv) / 65535.0);

    let corner = triangles[3u * (settings.first_triangle + triangle)];
    let near = searched_point(descend(sample, source_point_of(corner)));
    let bound = 1.01 * length_squared(near - sample) + NOISE_FLOOR;
    let nearest = nearest_triangle(sample, bound, 0.0, MAX_ITERATIONS).triangle;
    let first = packed_offsets().level_matches + 3u * index;
    pack_word(first, triangle);
    pack_word(first + 1u, uv.x | (uv.y << 16u));
    pack_word(first + 2u, select(NONE, nearest, is_within_budget()));
}
