// Work lists, as double-buffered append buffers. A cheap kernel lists the elements that need a
// costly one, so that the costly one's threads are all busy and the cheap one stays small. The
// order of a list varies, and no result depends on it.
//
// A segment's range of `scratch` holds two lists, of which one is read while the other grows. After
// them come the child and sibling indices of grow.wgsl.

// A list has room for the segment's points or its triangles.
fn list_start(list_index: u32) -> u32 {
    return settings.first_scratch
        + list_index * max(settings.source_points, settings.source_triangles);
}

// Appends to the growing list. `close_list` then hands that to the kernels that follow.
fn enlist(element: u32) {
    scratch[list_start(1u - state.list_index) + atomicAdd(&tallies[segment].listed, 1u)] = element;
}

// Enters the thread's segment, and returns its element of the list that is being read, or NONE.
fn thread_listed(id: vec3u) -> u32 {
    enter_segment(id.z);
    let slot = element_in(id, list_start(state.list_index), state.listed);
    if slot == NONE {
        return NONE;
    }
    return scratch[slot];
}
