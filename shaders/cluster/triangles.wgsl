// Which triangles remain: the first of each set of equal ones that keep three corners.

@compute @workgroup_size(GROUP_SIZE)
fn insert_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle < settings.source_triangles && are_distinct(clusters_of(triangle)) {
        insert(settings.source_points + triangle);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn claim_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= settings.source_triangles {
        return;
    }
    let item = settings.source_points + triangle;
    let key = clusters_of(triangle);
    places[item] = item;
    if are_distinct(key) {
        places[item] = find(key, item);
        claim(item);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn flag_triangles(@builtin(global_invocation_id) id: vec3u) {
    let item = settings.source_points + thread_index(id);
    if item < state.scan_length {
        counts[count_slot(item)] = u32(atomicLoad(&firsts[places[item]]) == item);
    }
}

@compute @workgroup_size(1)
fn report_counts() {
    tally.clusters = scanned(settings.source_points);
    tally.triangles = scanned(state.scan_length) - tally.clusters;
}

@compute @workgroup_size(GROUP_SIZE)
fn list_remaining(@builtin(global_invocation_id) id: vec3u) {
    let item = settings.source_points + thread_index(id);
    if item < state.scan_length && scanned(item + 1u) != scanned(item) {
        atomicStore(&table[scanned(item) - scanned(settings.source_points)], thread_index(id));
    }
}
