// The prefix sum of `common/scan.wgsl`, over each segment's own range of `counts`.

fn scan_start() -> u32 {
    return settings.first_count;
}

// A segment sums over its points and triangles together, or over its vertices.
fn scan_capacity() -> u32 {
    return max(settings.source_points + settings.source_triangles, settings.source_vertices);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_elements(
    @builtin(global_invocation_id) id: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    enter_segment(id.z);
    scan_within_block(thread_index(id), thread, state.runs * state.scan_length);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_blocks(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    enter_segment(group.z);
    scan_block_totals(thread, state.runs * state.scan_length);
}
