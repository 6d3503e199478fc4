// Vertex clustering: assigns each point to a cluster, by spatial hashing of its grid or octree
// cell. Twin of `src/cluster/cpu/clusters.rs`.
//
// A point's key is its cell and, with a normal split, the octant of its normal. The points with one
// key form a *subcell*, which is identified by its *entry*: the one point that the hash table holds
// for the key. The *planar filter* then joins a cell's subcells with similar normals into *groups*,
// after Pasenau, "Detail-preserving mesh simplification". Each group becomes a cluster. A locked
// point stays alone.

// Where a key's high word holds the three sign bits of the normal.
const OCTANT_SHIFT = 3u * AXIS_BITS - 32u;
// The bits of the high word that hold the octant.
const OCTANT_MASK = 7u << OCTANT_SHIFT;
// The high word of a locked point's key. The low word is the point's index.
const LOCKED_KEY = 0x80000000u;

// Writes each point's key, and clears its normal sum.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_keys(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points {
        return;
    }
    // An octree's cells are listed by the host. A grid's are packed as x, y, z of `AXIS_BITS` each.
    var key = vec2u(cells[point], 0u);
    if state.has_explicit_cells == 0u {
        let in_cells = (points[point].position - state.grid.origin) * state.grid.cells_per_unit;
        let cell = vec3u(clamp(in_cells, vec3f(), state.grid.last_cell));
        key.x = cell.x | (cell.y << AXIS_BITS);
        key.y = (cell.y >> (32u - AXIS_BITS)) | (cell.z << (2u * AXIS_BITS - 32u));
    }
    let octant = dot(vec3u(plane_sums[point].normal < vec3f()), vec3u(1u, 2u, 4u));
    key.y |= select(octant, 0u, state.normal_split == SPLIT_OFF) << OCTANT_SHIFT;
    keys[point] = select(key, vec2u(point, LOCKED_KEY), has_flag(point, LOCKED));
    for (var axis = 0u; axis < 3u; axis++) {
        atomicStore(&normal_sums[3u * point + axis], 0);
    }
}

// Inserts the keys into the hash table. Points are in spatial order, so most have the key of the
// point before, and need no insertion.
@compute @workgroup_size(WORKGROUP_SIZE)
fn insert_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points
        && (point == 0u || any(keys[point] != keys[max(point, 1u) - 1u])) {
        insert(point);
    }
}

// Looks up each point's entry. Until `label_clusters`, `cluster_of` holds the group that each
// subcell joins, which at first is its own.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_subcells(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        entry_of[point] = find(vec3u(keys[point], NONE), point);
        cluster_of[point] = point;
    }
}

// Sums each subcell's normals in fixed point, since integer sums do not depend on the order.
// The scaled weights of the whole mesh total about 2^30, so no sum overflows.
@compute @workgroup_size(WORKGROUP_SIZE)
fn sum_normals(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let scale = f32(0x40000000u / settings.source_points);
        let normal = plane_sums[point].normal;
        let weighted =
            normal / settings.mean_one_ring_area + safe_normalize(normal) * MIN_NORMAL_WEIGHT;
        let quantised = vec3i(round(weighted * scale));
        for (var axis = 0u; axis < 3u; axis++) {
            atomicAdd(&normal_sums[3u * entry_of[point] + axis], quantised[axis]);
        }
    }
}

fn normal_sum_of(entry: u32) -> vec3f {
    return vec3f(vec3i(
        atomicLoad(&normal_sums[3u * entry]),
        atomicLoad(&normal_sums[3u * entry + 1u]),
        atomicLoad(&normal_sums[3u * entry + 2u]),
    ));
}

// `weight` is the length of the normal sum, and `group` the entry of the first subcell in the
// group that this one has joined.
struct Subcell { normal: vec3f, weight: f32, entry: u32, group: u32 }

// One thread for each subcell. In order of falling weight, each subcell of a cell joins the first
// group in which every normal has `dot(normal, own normal) > PLANAR_COSINE`. Each thread groups its
// whole cell, and writes only its own subcell's result.
@compute @workgroup_size(WORKGROUP_SIZE)
fn planar_filter(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= settings.source_points || entry_of[point] != point {
        return;
    }
    let key = keys[point];
    var subcells: array<Subcell, 8>;
    var count = 0u;
    var sum = vec4f();
    for (var octant = 0u; octant < 8u; octant++) {
        let high_word = (key.y & ~OCTANT_MASK) | (octant << OCTANT_SHIFT);
        let entry = find(vec3u(key.x, high_word, NONE), NONE);
        if entry != NONE {
            let normal_sum = normal_sum_of(entry);
            // Insertion sort, heaviest first.
            var slot = count;
            for (; slot > 0u && subcells[max(slot, 1u) - 1u].weight < length(normal_sum); slot--) {
                subcells[slot] = subcells[slot - 1u];
            }
            subcells[slot] = Subcell(safe_normalize(normal_sum), length(normal_sum), entry, entry);
            sum += vec4f(normal_sum, length(normal_sum));
            count++;
        }
    }
    // A *wall* is a thin sheet with both sides in one cell, so that the normals largely cancel.
    // With SPLIT_WALLS, any other cell becomes one group.
    let only_walls = state.normal_split == SPLIT_WALLS;
    if only_walls && length(sum.xyz) > WALL_COHERENCE * sum.w {
        cluster_of[point] = subcells[0].entry;
        return;
    }
    for (var index = 0u; index < count; index++) {
        let subcell = subcells[index];
        // A small subcell that agrees with no group joins that of the nearest normal. For a
        // large one, no cosine reaches HUGE, so it stays a group of its own.
        let is_small = only_walls && subcell.weight < MIN_WALL_FRACTION * sum.w;
        var best_cosine = select(HUGE, -HUGE, is_small);
        for (var candidate = 0u; candidate < index; candidate++) {
            var group_agrees = true;
            for (var other = 0u; other < index; other++) {
                group_agrees = group_agrees
                    && (subcells[other].group != subcells[candidate].group
                        || dot(subcells[other].normal, subcell.normal) > PLANAR_COSINE);
            }
            let cosine = dot(subcells[candidate].normal, subcell.normal);
            if group_agrees || cosine >= best_cosine {
                subcells[index].group = subcells[candidate].group;
                best_cosine = cosine;
            }
            if group_agrees {
                break;
            }
        }
        if subcell.entry == point {
            cluster_of[point] = subcells[index].group;
        }
    }
}

// Sets each point's entry to that of its group, and finds each group's *first point*: the one with
// the lowest index. Which point is an entry depends on timing, but which is first does not.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_first_points(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        entry_of[point] = cluster_of[entry_of[point]];
        record_first_item(point);
    }
}

// Takes the atomic minimum of `item`, a point or a triangle, into its entry's `first_item`. The
// load saves most of the contended writes.
fn record_first_item(item: u32) {
    if atomicLoad(&first_item[entry_of[item]]) > item {
        atomicMin(&first_item[entry_of[item]], item);
    }
}

// Labels each point with its cluster's first point, and flags first points for the prefix sum.
@compute @workgroup_size(WORKGROUP_SIZE)
fn label_clusters(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        cluster_of[point] = atomicLoad(&first_item[entry_of[point]]);
        counts[count_slot(point)] = u32(cluster_of[point] == point);
    }
}
