// Matches the selection error's samples of the source on a finished level, by position and
// appearance together. Twin of `source_to_level` in `src/error/selection/mod.rs`.
//
// Only the searches run here. The host weighs each sample against its match, since that
// needs the textures and the level as it will be shown.
//
// A segment's range of `samples` starts with the cost's three factors. Then each sample has three
// vectors, and its channels: see `SelectionSearches` in `src/reducer.rs`.

fn searched_point(point: u32) -> vec3f { return moved[point].position; }

// Where the thread's sample starts in `samples`.
var<private> own_sample: u32;

fn sample_vector(index: u32) -> vec4f {
    return bitcast<vec4f>(samples[own_sample + index]);
}

// Twin of `Sample::mismatch` and `Mismatch::matching_cost`.
fn triangle_cost(sample: vec3f, triangle: u32, best: f32) -> f32 {
    let ids = searched_triangle(triangle);
    let offset = from_triangle(sample, ids);
    var distance = length_squared(offset);
    if distance >= best {
        return distance;
    }
    let ab = searched_point(ids.y) - searched_point(ids.x);
    let ac = searched_point(ids.z) - searched_point(ids.x);
    let closest = project(sample - offset - searched_point(ids.x), ab, ac);
    let normal = cross(ab, ac);
    let turn = sample_vector(1u).xyz - normal / sqrt(length_squared(normal) + TINY);
    var shading = settings.face_normal_weight * length_squared(turn);
    var slide = 0.0;
    let first = vertex_slot(3u * (settings.first_triangle + triangle));
    for (var channel = 0u; channel < settings.channel_count && may_iterate(); channel++) {
        let a = channels[channel_slot(triangles[first], channel)];
        let b = channels[channel_slot(triangles[first + 1u], channel)];
        let c = channels[channel_slot(triangles[first + 2u], channel)];
        let change = sample_vector(3u + channel) - (a + (b - a) * closest.u + (c - a) * closest.v);
        if channel < settings.motion_channels {
            distance = max(distance, length_squared(offset + change.xyz));
        } else if weights_of(channel).w > 0.0 {
            shading += weights_of(channel).w * dot(change, change);
        } else if channel == samples[own_sample + 2u].x {
            slide = sample_vector(2u).y * dot(change, change);
        }
    }
    let factors = bitcast<vec4f>(samples[settings.first_sample]);
    let count = f32(state.progress.triangles);
    return distance + factors.x / count * min(shading, factors.y)
        + sample_vector(1u).w * min(slide, factors.z / count);
}

// The one-ring that the sample has merged into gives a bound, within which the BVH is searched.
fn best_match(sample: vec3f, merged_into: u32) -> u32 {
    var best = NearestTriangle(HUGE, NONE);
    let ring = searched_one_ring(descend(sample, merged_into));
    for (var slot = ring.x; slot < ring.y && may_iterate(); slot++) {
        let triangle = adjacency[slot] / 3u - settings.first_triangle;
        let cost = triangle_cost(sample, triangle, best.distance);
        if cost < best.distance {
            best = NearestTriangle(cost, triangle);
        }
    }
    let nearer = nearest_triangle(sample, best.distance, 0.0, MAX_ITERATIONS).triangle;
    return select(NONE, select(nearer, best.triangle, nearer == NONE), is_within_budget());
}

// A sample whose component is gone, or whose search takes too long, is left to the host as NONE.
@compute @workgroup_size(WORKGROUP_SIZE)
fn match_source_samples(@builtin(global_invocation_id) id: vec3u) {
    enter_segment(id.z);
    let index = element_in(id, 0u, state.goal.source_samples);
    if index == NONE {
        return;
    }
    let stride = state.goal.sample_stride * (3u + settings.channel_count);
    own_sample = settings.first_sample + 1u + index * stride;
    let merged_into = level_point_of(settings.first_point + samples[own_sample].w);
    var triangle = NONE;
    if merged_into != DROPPED {
        triangle = best_match(sample_vector(0u).xyz, merged_into);
    }
    pack_word(packed_offsets().source_matches + index, triangle);
}
