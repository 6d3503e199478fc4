// A lock-free Robin Hood hash table, after García, Lefebvre, Hornus and Lasram, "Coherent parallel
// hashing". It holds both points and triangles, which are called *items*.
//
// A slot is `age << ITEM_BITS | item`, or 0 if it is empty. The *age* is the number of slots that
// the item has probed, and `atomicMax` gives a slot to the older of two items. Of the items with
// one key, `find` always returns the same one, though which one depends on timing.

// Adding this to a slot value raises its age by one.
const AGE_UNIT = 1u << ITEM_BITS;
// The greatest age that a slot can hold. An item that needs more overflows the table.
const MAX_AGE = NONE >> ITEM_BITS;

// A triangle's key: its corners' clusters, rotated so that the lowest is first.
fn clusters_of(triangle: u32) -> vec3u {
    let corners = points_of_triangle(triangle);
    let ids = vec3u(cluster_of[corners.x], cluster_of[corners.y], cluster_of[corners.z]);
    let lowest = min(ids.x, min(ids.y, ids.z));
    return select(select(ids.zxy, ids.yzx, ids.y == lowest), ids, ids.x == lowest);
}

// An item's key. A point's ends in `NONE`, so it never equals a triangle's.
fn key_at(item: u32) -> vec3u {
    if item < settings.source_points {
        return vec3u(keys[item], NONE);
    }
    return clusters_of(item - settings.source_points);
}

// The slot that a key probes at this age. Neighbours along x stay neighbours in memory.
fn slot_of(key: vec3u, age: u32) -> u32 {
    let offset = hash(key.y ^ hash(key.z ^ hash(age + MAX_AGE * state.seed)));
    return (key.x + (offset ^ (offset >> 16u))) % settings.table_slots;
}

fn insert(item: u32) {
    var packed = AGE_UNIT + item;
    var key = key_at(item);
    loop {
        let other = atomicMax(&table[slot_of(key, packed / AGE_UNIT)], packed);
        if other == 0u {
            return;
        }
        let other_key = key_at(other % AGE_UNIT);
        if all(other_key == key) {
            return;
        }
        if other < packed {
            packed = other;
            key = other_key;
        }
        if packed / AGE_UNIT == MAX_AGE {
            atomicStore(&report.has_overflowed, 1u);
            return;
        }
        packed += AGE_UNIT;
    }
}

// The item that the table holds for `key`, or `fallback`. An insertion never passes a slot with a
// younger item, so the search ends at one.
fn find(key: vec3u, fallback: u32) -> u32 {
    for (var age = 1u; age <= MAX_AGE; age++) {
        let packed = atomicLoad(&table[slot_of(key, age)]);
        if packed / AGE_UNIT < age {
            break;
        }
        if all(key_at(packed % AGE_UNIT) == key) {
            return packed % AGE_UNIT;
        }
    }
    return fallback;
}

// Empties the table, and resets `first_item`.
@compute @workgroup_size(WORKGROUP_SIZE)
fn clear_table(@builtin(global_invocation_id) id: vec3u) {
    let slot = thread_index(id);
    if slot < settings.table_slots {
        atomicStore(&table[slot], 0u);
    }
    if slot < state.scan_length {
        atomicStore(&first_item[slot], NONE);
    }
}
