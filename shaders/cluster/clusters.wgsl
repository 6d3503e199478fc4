// From each point's cell to its cluster: locks, the normal split and the planar filter.

// In the high word of a key.
const SIGNS_SHIFT = 3u * AXIS_BITS - 32u;
const SIGNS = 7u << SIGNS_SHIFT;
const ALONE = 0x80000000u;

@compute @workgroup_size(GROUP_SIZE)
fn find_keys(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    var key = vec2u(cells[point], 0u);
    if state.is_listed == 0u {
        let place = (points[point].position - state.lattice.low) * state.lattice.cells_in_unit;
        let cell = vec3u(clamp(place, vec3f(), state.lattice.last_cell));
        key.x = cell.x | (cell.y << AXIS_BITS);
        key.y = (cell.y >> (32u - AXIS_BITS)) | (cell.z << (2u * AXIS_BITS - 32u));
    }
    let signs = dot(vec3u(masses[point].normal < vec3f()), vec3u(1u, 2u, 4u));
    key.y |= select(signs, 0u, state.split == SPLIT_OFF) << SIGNS_SHIFT;
    keys[point] = select(key, vec2u(point, ALONE), has_flag(point, LOCKED));
    for (var axis = 0u; axis < 3u; axis++) {
        atomicStore(&facings[3u * point + axis], 0);
    }
}

// Points are in spatial order, so most can leave this to the one before.
@compute @workgroup_size(GROUP_SIZE)
fn insert_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points
        && (point == 0u || any(keys[point] != keys[max(point, 1u) - 1u])) {
        insert(point);
    }
}

// Until the clusters are named, `cluster_of` holds the part that each part joins.
@compute @workgroup_size(GROUP_SIZE)
fn find_parts(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        places[point] = find(vec3u(keys[point], NONE), point);
        cluster_of[point] = point;
    }
}

// Integers add up to the same in any order.
@compute @workgroup_size(GROUP_SIZE)
fn sum_facings(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let unit = f32(0x40000000u / settings.source_points);
        let normal = masses[point].normal;
        let weighed = normal / settings.usual_area + direction_of(normal) * MIN_FACING;
        let facing = vec3i(round(weighed * unit));
        for (var axis = 0u; axis < 3u; axis++) {
            atomicAdd(&facings[3u * places[point] + axis], facing[axis]);
        }
    }
}

fn facing_of(place: u32) -> vec3f {
    return vec3f(vec3i(
        atomicLoad(&facings[3u * place]),
        atomicLoad(&facings[3u * place + 1u]),
        atomicLoad(&facings[3u * place + 2u]),
    ));
}

// `group` is the place of the part that it has joined.
struct Part { direction: vec3f, weight: f32, place: u32, group: u32 }

// From the heaviest on, each part of a cell joins the first group that it wholly agrees with.
@compute @workgroup_size(GROUP_SIZE)
fn join_parts(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points || places[point] != point {
        return;
    }
    let key = keys[point];
    var parts: array<Part, 8>;
    var count = 0u;
    var sum = vec4f();
    for (var signs = 0u; signs < 8u; signs++) {
        let place = find(vec3u(key.x, (key.y & ~SIGNS) | (signs << SIGNS_SHIFT), NONE), NONE);
        if place != NONE {
            let facing = facing_of(place);
            var slot = count;
            for (; slot > 0u && parts[max(slot, 1u) - 1u].weight < length(facing); slot--) {
                parts[slot] = parts[slot - 1u];
            }
            parts[slot] = Part(direction_of(facing), length(facing), place, place);
            sum += vec4f(facing, length(facing));
            count++;
        }
    }
    let only_walls = state.split == SPLIT_WALLS;
    if only_walls && length(sum.xyz) > WALL_COHERENCE * sum.w {
        cluster_of[point] = parts[0].place;
        return;
    }
    for (var index = 0u; index < count; index++) {
        let part = parts[index];
        var nearest = select(HUGE, -HUGE, only_walls && part.weight < WALL_FRACTION * sum.w);
        for (var candidate = 0u; candidate < index; candidate++) {
            var suits = true;
            for (var other = 0u; other < index; other++) {
                suits = suits && (parts[other].group != parts[candidate].group
                    || dot(parts[other].direction, part.direction) > PLANAR_COSINE);
            }
            let cosine = dot(parts[candidate].direction, part.direction);
            if suits || cosine >= nearest {
                parts[index].group = parts[candidate].group;
                nearest = cosine;
            }
            if suits {
                break;
            }
        }
        if part.place == point {
            cluster_of[point] = parts[index].group;
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn claim_clusters(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        places[point] = cluster_of[places[point]];
        claim(point);
    }
}

fn claim(item: u32) {
    if atomicLoad(&firsts[places[item]]) > item {
        atomicMin(&firsts[places[item]], item);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn name_clusters(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        cluster_of[point] = atomicLoad(&firsts[places[point]]);
        counts[count_slot(point)] = u32(cluster_of[point] == point);
    }
}
