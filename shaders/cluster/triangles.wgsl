// Finds the triangles that survive vertex clustering. Twin of `src/cluster/cpu/triangles.rs`.
//
// A triangle with two corners in one cluster is degenerate, and goes. Duplicates meet in the hash
// table, and the lowest-numbered one stays. A prefix sum then counts and compacts the survivors.
// In the table and the sum, a triangle is the *item* `settings.source_points + triangle`, since the
// source's points take the numbers before. `entry_of` gives an item's entry in the table, and
// `first_item` the lowest item that shares an entry.

@compute @workgroup_size(WORKGROUP_SIZE)
fn insert_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles && are_distinct(clusters_of(triangle)) {
        insert(settings.source_points + triangle);
    }
}

// Finds the lowest item among each set of duplicates. A degenerate triangle records nothing.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_first_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= settings.source_triangles {
        return;
    }
    let item = settings.source_points + triangle;
    let key = clusters_of(triangle);
    entry_of[item] = item;
    if are_distinct(key) {
        entry_of[item] = find(key, item);
        record_first_item(item);
    }
}

// Flags the survivors for the prefix sum.
@compute @workgroup_size(WORKGROUP_SIZE)
fn flag_triangles(@builtin(global_invocation_id) id: vec3u) {
    let item = settings.source_points + thread_index(id);
    if item < state.scan_length {
        counts[count_slot(item)] = u32(atomicLoad(&first_item[entry_of[item]]) == item);
    }
}

// The prefix sum runs over the clusters first, and then over the triangles.
@compute @workgroup_size(1)
fn report_counts() {
    report.clusters = prefix_sum_at(settings.source_points);
    report.triangles = prefix_sum_at(state.scan_length) - report.clusters;
}

// Writes the survivors' indices over the hash table, which is no longer needed.
@compute @workgroup_size(WORKGROUP_SIZE)
fn list_remaining(@builtin(global_invocation_id) id: vec3u) {
    let item = settings.source_points + thread_index(id);
    if item < state.scan_length && prefix_sum_at(item + 1u) != prefix_sum_at(item) {
        let rank = prefix_sum_at(item) - prefix_sum_at(settings.source_points);
        atomicStore(&table[rank], thread_index(id));
    }
}
