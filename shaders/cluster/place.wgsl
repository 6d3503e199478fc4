// Finds each cluster's point.
//
// A cluster may have any number of members, so each adds itself to the sums. Those are integers,
// which come out the same in any order, and each cluster's extremes give them their scale.

// The words of `extremes`. Offsets are from the first point, so no float in them is negative, and
// their bits order as they do.
const ABOVE = 0u;
const BELOW = 3u;
const AREA = 6u;
const TRACE = 7u;
const MEMBERS = 8u;
const TAGS = 9u;

// The parts of `sums`, of three words each. The last word is the area.
const MOMENT = 0u;
const DIAGONAL = 3u;
const MIXED = 6u;
const PULLS = 9u;
const NORMAL = 12u;
const SUMMED_AREA = 15u;

// No term is above 2 in these units.
struct Scale { low: vec3f, high: vec3f, reach: f32, area: f32, trace: f32, quanta: f32 }

fn extreme(cluster: u32, word: u32) -> f32 {
    return bitcast<f32>(atomicLoad(&extremes[EXTREME_WORDS * cluster + word]));
}

fn extreme_offset(cluster: u32, word: u32) -> vec3f {
    return vec3f(extreme(cluster, word), extreme(cluster, word + 1u), extreme(cluster, word + 2u));
}

fn members_of(cluster: u32) -> u32 {
    return atomicLoad(&extremes[EXTREME_WORDS * cluster + MEMBERS]);
}

fn raise(cluster: u32, word: u32, value: f32) {
    if value > extreme(cluster, word) {
        atomicMax(&extremes[EXTREME_WORDS * cluster + word], bitcast<u32>(value));
    }
}

fn scale_of(cluster: u32) -> Scale {
    let low = -extreme_offset(cluster, BELOW);
    let high = extreme_offset(cluster, ABOVE);
    return Scale(
        low,
        high,
        max(distance(low, high), 1e-20),
        max(extreme(cluster, AREA), 1e-30),
        max(extreme(cluster, TRACE), 1e-30),
        f32(0x20000000u / members_of(cluster)),
    );
}

fn trace_of(quadric: Quadric) -> f32 {
    return quadric.diagonal.x + quadric.diagonal.y + quadric.diagonal.z;
}

fn add_to(cluster: u32, part: u32, quanta: vec3f) {
    for (var axis = 0u; axis < 3u; axis++) {
        atomicAdd(&sums[SUM_WORDS * cluster + part + axis], i32(round(quanta[axis])));
    }
}

fn sum_of(cluster: u32, part: u32) -> vec3f {
    let first = SUM_WORDS * cluster + part;
    return vec3f(vec3i(
        atomicLoad(&sums[first]),
        atomicLoad(&sums[first + 1u]),
        atomicLoad(&sums[first + 2u]),
    ));
}

@compute @workgroup_size(GROUP_SIZE)
fn clear_sums(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points || cluster_of[point] != point {
        return;
    }
    for (var word = 0u; word < EXTREME_WORDS; word++) {
        atomicStore(&extremes[EXTREME_WORDS * point + word], 0u);
    }
    for (var word = 0u; word < SUM_WORDS; word++) {
        atomicStore(&sums[SUM_WORDS * point + word], 0);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn find_extremes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    let cluster = cluster_of[point];
    let offset = points[point].position - points[cluster].position;
    for (var axis = 0u; axis < 3u; axis++) {
        raise(cluster, select(BELOW, ABOVE, offset[axis] > 0.0) + axis, abs(offset[axis]));
    }
    raise(cluster, AREA, masses[point].quadric.diagonal.w);
    raise(cluster, TRACE, trace_of(masses[point].quadric));
    atomicAdd(&extremes[EXTREME_WORDS * cluster + MEMBERS], 1u);
    let flags = points[point].tag & (LOCKED | BORDER | NON_MANIFOLD);
    if flags != 0u {
        atomicOr(&extremes[EXTREME_WORDS * cluster + TAGS], flags);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn add_masses(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    let cluster = cluster_of[point];
    let scale = scale_of(cluster);
    let mass = masses[point];
    let offset = (points[point].position - points[cluster].position) / scale.reach;
    let area = mass.quadric.diagonal.w / scale.area * scale.quanta;
    let diagonal = mass.quadric.diagonal.xyz / scale.trace * scale.quanta;
    let mixed = mass.quadric.mixed.xyz / scale.trace * scale.quanta;
    add_to(cluster, MOMENT, offset * area);
    add_to(cluster, DIAGONAL, diagonal);
    add_to(cluster, MIXED, mixed);
    add_to(cluster, PULLS, quadric_times(Quadric(vec4f(diagonal, 0.0), vec4f(mixed, 0.0)), offset));
    add_to(cluster, NORMAL, mass.normal / scale.area * scale.quanta);
    atomicAdd(&sums[SUM_WORDS * cluster + SUMMED_AREA], i32(round(area)));
}

fn optimum(quadric: Quadric, pull: vec3f, mean: vec3f, scale: Scale) -> vec3f {
    let leeway = LEEWAY * scale.reach;
    let right = pull - quadric_times(quadric, mean);
    var stiffness = PULL * trace_of(quadric);
    for (var tries = 0u; tries < PULL_TRIES && stiffness > 0.0; tries++) {
        let stiffened = Quadric(quadric.diagonal + stiffness, quadric.mixed);
        let at = mean + solve(stiffened, right + solve(stiffened, right) * stiffness);
        if all(at >= scale.low - leeway) && all(at <= scale.high + leeway) {
            return at;
        }
        stiffness *= PULL_FACTOR;
    }
    return mean;
}

@compute @workgroup_size(GROUP_SIZE)
fn place_clusters(@builtin(global_invocation_id) id: vec3u) {
    let cluster = thread_index(id);
    if cluster >= settings.source_points || cluster_of[cluster] != cluster {
        return;
    }
    let scale = scale_of(cluster);
    let area = f32(max(atomicLoad(&sums[SUM_WORDS * cluster + SUMMED_AREA]), 1));
    let diagonal = sum_of(cluster, DIAGONAL);
    let mixed = vec4f(sum_of(cluster, MIXED), 0.0);
    var offset = clamp(sum_of(cluster, MOMENT) / area * scale.reach, scale.low, scale.high);
    if settings.is_optimal != 0u && members_of(cluster) > 1u {
        let pull = sum_of(cluster, PULLS) * scale.reach;
        offset = optimum(Quadric(vec4f(diagonal, 0.0), mixed), pull, offset, scale);
    }
    let flags = atomicLoad(&extremes[EXTREME_WORDS * cluster + TAGS]);
    merged_points[scanned(cluster)] = Point(points[cluster].position + offset, flags);
    let units = vec2f(scale.trace, scale.area) / scale.quanta;
    merged_masses[scanned(cluster)] = Mass(
        Quadric(vec4f(diagonal * units.x, area * units.y), mixed * units.x),
        sum_of(cluster, NORMAL) * units.y,
    );
}

@compute @workgroup_size(GROUP_SIZE)
fn number_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        places[point] = scanned(cluster_of[point]);
    }
}
