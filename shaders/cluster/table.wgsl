// A coherent Robin Hood table, for the keys of both points and triangles. A slot holds an age and an
// item, and the older of two entries gets it. Equal keys come to one entry, whichever that is.

const A_YEAR = 1u << ITEM_BITS;
const OLDEST = NONE >> ITEM_BITS;

// A triangle's clusters, from the lowest.
fn clusters_of(triangle: u32) -> vec3u {
    let own = corners_of(triangle);
    let all = vec3u(cluster_of[own.x], cluster_of[own.y], cluster_of[own.z]);
    let lowest = min(all.x, min(all.y, all.z));
    return select(select(all.zxy, all.yzx, all.y == lowest), all, all.x == lowest);
}

fn key_at(item: u32) -> vec3u {
    if item < settings.source_points {
        return vec3u(keys[item], NONE);
    }
    return clusters_of(item - settings.source_points);
}

// Neighbours along x stay neighbours at every age.
fn slot_of(key: vec3u, age: u32) -> u32 {
    let offset = hash(key.y ^ hash(key.z ^ hash(age + OLDEST * state.seed)));
    return (key.x + (offset ^ (offset >> 16u))) % settings.slots;
}

fn insert(item: u32) {
    var entry = A_YEAR + item;
    var key = key_at(item);
    loop {
        let other = atomicMax(&table[slot_of(key, entry / A_YEAR)], entry);
        if other == 0u {
            return;
        }
        let other_key = key_at(other % A_YEAR);
        if all(other_key == key) {
            return;
        }
        if other < entry {
            entry = other;
            key = other_key;
        }
        if entry / A_YEAR == OLDEST {
            atomicStore(&tally.has_overflowed, 1u);
            return;
        }
        entry += A_YEAR;
    }
}

// A key never passes a slot whose entry is younger, so the search ends at one.
fn find(key: vec3u, otherwise: u32) -> u32 {
    for (var age = 1u; age <= OLDEST; age++) {
        let entry = atomicLoad(&table[slot_of(key, age)]);
        if entry / A_YEAR < age {
            break;
        }
        if all(key_at(entry % A_YEAR) == key) {
            return entry % A_YEAR;
        }
    }
    return otherwise;
}

@compute @workgroup_size(GROUP_SIZE)
fn clear_table(@builtin(global_invocation_id) id: vec3u) {
    let slot = thread_index(id);
    if slot < settings.slots {
        atomicStore(&table[slot], 0u);
    }
    if slot < state.scan_length {
        atomicStore(&firsts[slot], NONE);
    }
}
