// Finds each cluster's representative in vertex clustering: its area-weighted centroid, or the
// minimum of its summed quadric error metric (QEM) with iterated Tikhonov regularisation towards
// the centroid. Twin of `src/cluster/cpu/representatives.rs`.
//
// A cluster may have any number of members, so each member adds itself atomically. The sums are in
// fixed point, which comes out the same in any order. A first pass finds each cluster's bounds,
// which set the fixed-point scale. A cluster is identified by the index of its first point, and
// offsets are relative to that point.

// The layout of a cluster's record in `bounds`. The lowest offset is stored negated, so no float
// is negative, and `atomicMax` on the bits orders them correctly. An offset has three words.
const MAX_OFFSET_WORD = 0u;
const MIN_OFFSET_WORD = 3u;
const MAX_AREA_WORD = 6u;
const MAX_TRACE_WORD = 7u;
const MEMBER_COUNT_WORD = 8u;
const FLAGS_WORD = 9u;

// The layout of a cluster's record in `accumulators`. Each sum has three words; the area has one.
// The moment is `sum(area * offset)`, and the right-hand side is `sum(quadric * offset)`.
// "Diagonal" and "mixed" are the quadric's diagonal and off-diagonal entries.
const MOMENT_WORD = 0u;
const DIAGONAL_WORD = 3u;
const MIXED_WORD = 6u;
const RIGHT_HAND_SIDE_WORD = 9u;
const NORMAL_WORD = 12u;
const AREA_WORD = 15u;

// How a cluster's terms are converted to fixed point.
struct FixedPointScale {
    // The AABB of the members' offsets, and the length of its diagonal.
    low: vec3f,
    high: vec3f,
    extent: f32,
    // The largest area and quadric trace of any member.
    area: f32,
    trace: f32,
    // The integer that stands for 1: `2^29 / members`. No term is above 2 once it is divided by the
    // values above, so no sum overflows.
    unit: f32,
}

// Reads one float of the cluster's record in `bounds`.
fn bound(cluster: u32, word: u32) -> f32 {
    return bitcast<f32>(atomicLoad(&bounds[BOUNDS_WORDS * cluster + word]));
}

fn offset_bound(cluster: u32, word: u32) -> vec3f {
    return vec3f(bound(cluster, word), bound(cluster, word + 1u), bound(cluster, word + 2u));
}

fn member_count(cluster: u32) -> u32 {
    return atomicLoad(&bounds[BOUNDS_WORDS * cluster + MEMBER_COUNT_WORD]);
}

// An atomic maximum. The load saves most of the contended writes.
fn raise_bound(cluster: u32, word: u32, value: f32) {
    if value > bound(cluster, word) {
        atomicMax(&bounds[BOUNDS_WORDS * cluster + word], bitcast<u32>(value));
    }
}

// The tiny lower limits only prevent division by zero.
fn scale_of(cluster: u32) -> FixedPointScale {
    let low = -offset_bound(cluster, MIN_OFFSET_WORD);
    let high = offset_bound(cluster, MAX_OFFSET_WORD);
    return FixedPointScale(
        low,
        high,
        max(distance(low, high), 1e-20),
        max(bound(cluster, MAX_AREA_WORD), 1e-30),
        max(bound(cluster, MAX_TRACE_WORD), 1e-30),
        f32(0x20000000u / member_count(cluster)),
    );
}

fn trace_of(quadric: Quadric) -> f32 {
    return quadric.diagonal.x + quadric.diagonal.y + quadric.diagonal.z;
}

fn accumulate(cluster: u32, word: u32, value: vec3f) {
    for (var axis = 0u; axis < 3u; axis++) {
        let slot = ACCUMULATOR_WORDS * cluster + word + axis;
        atomicAdd(&accumulators[slot], i32(round(value[axis])));
    }
}

fn accumulated(cluster: u32, word: u32) -> vec3f {
    let first = ACCUMULATOR_WORDS * cluster + word;
    return vec3f(vec3i(
        atomicLoad(&accumulators[first]),
        atomicLoad(&accumulators[first + 1u]),
        atomicLoad(&accumulators[first + 2u]),
    ));
}

// The thread of each cluster's first point zeroes the cluster's bounds and accumulators.
@compute @workgroup_size(WORKGROUP_SIZE)
fn clear_accumulators(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points || cluster_of[point] != point {
        return;
    }
    for (var word = 0u; word < BOUNDS_WORDS; word++) {
        atomicStore(&bounds[BOUNDS_WORDS * point + word], 0u);
    }
    for (var word = 0u; word < ACCUMULATOR_WORDS; word++) {
        atomicStore(&accumulators[ACCUMULATOR_WORDS * point + word], 0);
    }
}

// Each point widens its cluster's bounds, counts itself, and passes on its flags.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_bounds(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    let cluster = cluster_of[point];
    let offset = points[point].position - points[cluster].position;
    for (var axis = 0u; axis < 3u; axis++) {
        let word = select(MIN_OFFSET_WORD, MAX_OFFSET_WORD, offset[axis] > 0.0) + axis;
        raise_bound(cluster, word, abs(offset[axis]));
    }
    // A quadric keeps its area in `diagonal.w`.
    raise_bound(cluster, MAX_AREA_WORD, plane_sums[point].quadric.diagonal.w);
    raise_bound(cluster, MAX_TRACE_WORD, trace_of(plane_sums[point].quadric));
    atomicAdd(&bounds[BOUNDS_WORDS * cluster + MEMBER_COUNT_WORD], 1u);
    let flags = points[point].tag & (LOCKED | BORDER | NON_MANIFOLD);
    if flags != 0u {
        atomicOr(&bounds[BOUNDS_WORDS * cluster + FLAGS_WORD], flags);
    }
}

// Each point adds its terms to its cluster's accumulators.
@compute @workgroup_size(WORKGROUP_SIZE)
fn accumulate_members(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    let cluster = cluster_of[point];
    let scale = scale_of(cluster);
    let sums = plane_sums[point];
    let offset = (points[point].position - points[cluster].position) / scale.extent;
    let area = sums.quadric.diagonal.w / scale.area * scale.unit;
    let diagonal = sums.quadric.diagonal.xyz / scale.trace * scale.unit;
    let mixed = sums.quadric.mixed.xyz / scale.trace * scale.unit;
    accumulate(cluster, MOMENT_WORD, offset * area);
    accumulate(cluster, DIAGONAL_WORD, diagonal);
    accumulate(cluster, MIXED_WORD, mixed);
    let scaled = Quadric(vec4f(diagonal, 0.0), vec4f(mixed, 0.0));
    accumulate(cluster, RIGHT_HAND_SIDE_WORD, quadric_times(scaled, offset));
    accumulate(cluster, NORMAL_WORD, sums.normal / scale.area * scale.unit);
    atomicAdd(&accumulators[ACCUMULATOR_WORDS * cluster + AREA_WORD], i32(round(area)));
}

// Solves `quadric * x = right_hand_side`, regularised towards `centroid`. The weight grows until
// `x` lies in or near the members' AABB. If it never does, the result is `centroid`.
fn regularised_minimum(
    quadric: Quadric,
    right_hand_side: vec3f,
    centroid: vec3f,
    scale: FixedPointScale,
) -> vec3f {
    let margin = BOUNDS_MARGIN * scale.extent;
    let residual = right_hand_side - quadric_times(quadric, centroid);
    var weight = REGULARISATION * trace_of(quadric);
    for (var tries = 0u; tries < REGULARISATION_TRIES && weight > 0.0; tries++) {
        // A second solve, regularised towards the first, removes most of the centroid's pull.
        let regularised = Quadric(quadric.diagonal + weight, quadric.mixed);
        let solution =
            centroid + solve(regularised, residual + solve(regularised, residual) * weight);
        if all(solution >= scale.low - margin) && all(solution <= scale.high + margin) {
            return solution;
        }
        weight *= REGULARISATION_GROWTH;
    }
    return centroid;
}

// The thread of each cluster's first point writes the representative and its plane sums.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_representatives(@builtin(global_invocation_id) id: vec3u) {
    let cluster = thread_index(id);
    if cluster >= settings.source_points || cluster_of[cluster] != cluster {
        return;
    }
    let scale = scale_of(cluster);
    let area = f32(max(atomicLoad(&accumulators[ACCUMULATOR_WORDS * cluster + AREA_WORD]), 1));
    let diagonal = accumulated(cluster, DIAGONAL_WORD);
    let mixed = vec4f(accumulated(cluster, MIXED_WORD), 0.0);
    let centroid = accumulated(cluster, MOMENT_WORD) / area * scale.extent;
    var offset = clamp(centroid, scale.low, scale.high);
    if settings.is_optimal != 0u && member_count(cluster) > 1u {
        let right_hand_side = accumulated(cluster, RIGHT_HAND_SIDE_WORD) * scale.extent;
        let quadric = Quadric(vec4f(diagonal, 0.0), mixed);
        offset = regularised_minimum(quadric, right_hand_side, offset, scale);
    }
    let flags = atomicLoad(&bounds[BOUNDS_WORDS * cluster + FLAGS_WORD]);
    // `prefix_sum_at(cluster)` is the cluster's index in the compacted output.
    merged_points[prefix_sum_at(cluster)] = Point(points[cluster].position + offset, flags);
    let to_float = vec2f(scale.trace, scale.area) / scale.unit;
    merged_plane_sums[prefix_sum_at(cluster)] = PlaneSums(
        Quadric(vec4f(diagonal * to_float.x, area * to_float.y), mixed * to_float.x),
        accumulated(cluster, NORMAL_WORD) * to_float.y,
    );
}

// Writes each point's compacted cluster index, for the host to read. It reuses `entry_of`.
@compute @workgroup_size(WORKGROUP_SIZE)
fn number_clusters(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        entry_of[point] = prefix_sum_at(cluster_of[point]);
    }
}
