// Work lists, as double-buffered append buffers. A cheap kernel lists the elements that need a
// costly one, so that the costly one's threads are all busy and the cheap one stays small. The
// order of a list varies, and no result depends on it.
//
// `scratch` holds two lists, of which one is read while the other grows. After them come the child
// and sibling indices of grow.wgsl.

fn list_start(list_index: u32) -> u32 {
    return list_index * max(settings.source_points, settings.source_triangles);
}

// Appends to the growing list. `close_list` then hands that to the kernels that follow.
fn enlist(element: u32) {
    scratch[list_start(1u - state.list_index) + atomicAdd(&tally.listed, 1u)] = element;
}

// This thread's element of the list that is being read.
fn listed(id: vec3u) -> u32 {
    return scratch[list_start(state.list_index) + thread_index(id)];
}

// Whether this thread has an element.
fn is_listed(id: vec3u) -> bool {
    return thread_index(id) < state.listed;
}
