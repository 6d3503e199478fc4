// The prefix sum of `common/scan.wgsl`, over the points and then the triangles.

fn scan_start() -> u32 {
    return 0u;
}

fn scan_capacity() -> u32 {
    return settings.source_points + settings.source_triangles;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_elements(
    @builtin(global_invocation_id) id: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    scan_within_block(thread_index(id), thread, state.scan_length);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_blocks(@builtin(local_invocation_index) thread: u32) {
    scan_block_totals(thread, state.scan_length);
}
