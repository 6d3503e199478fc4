// Lists of the elements that need a dear kernel, so that its threads are all busy and the kernel
// that sifts for it stays small. Their order varies, and no result depends on it.
//
// `scratch` holds two lists, of which one is read while the other grows, and then each point's kin.

fn list_start(shelf: u32) -> u32 {
    return shelf * max(settings.source_points, settings.source_triangles);
}

// `close_list` then hands the list to the kernels that follow.
fn enlist(element: u32) {
    scratch[list_start(1u - state.shelf) + atomicAdd(&tally.listed, 1u)] = element;
}

fn listed(id: vec3u) -> u32 {
    return scratch[list_start(state.shelf) + thread_index(id)];
}

fn is_listed(id: vec3u) -> bool {
    return thread_index(id) < state.listed;
}
