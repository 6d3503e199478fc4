// A tree of bounding boxes over runs of consecutive triangles: the leaves, then each level above.
// A box holds its triangles both before and after the collapse.

fn level_length(triangle_count: u32, level: u32) -> u32 {
    return ((triangle_count - 1u) >> (countTrailingZeros(BVH_ARITY) * (level + 1u))) + 1u;
}

fn fit_parent(children_start: u32, child_count: u32, parent: u32) {
    var bounds = Aabb(vec3f(HUGE), vec3f(-HUGE));
    for (
        var child = parent * BVH_ARITY;
        child < min((parent + 1u) * BVH_ARITY, child_count);
        child++
    ) {
        let inner = bvh[children_start + child];
        bounds = Aabb(min(bounds.low, inner.low), max(bounds.high, inner.high));
    }
    bvh[children_start + child_count + parent] = bounds;
}

@compute @workgroup_size(GROUP_SIZE)
fn fit_leaves(@builtin(global_invocation_id) id: vec3u) {
    let leaf = thread_index(id);
    if leaf >= level_length(state.progress.triangles, 0u) {
        return;
    }
    var bounds = Aabb(vec3f(HUGE), vec3f(-HUGE));
    for (
        var corner = 3u * leaf * BVH_ARITY;
        corner < 3u * min((leaf + 1u) * BVH_ARITY, state.progress.triangles);
        corner++
    ) {
        let before = points[triangles[corner]].position;
        let after = moved[triangles[corner]].position;
        bounds = Aabb(min(bounds.low, min(before, after)), max(bounds.high, max(before, after)));
    }
    bvh[leaf] = bounds;
}

@compute @workgroup_size(GROUP_SIZE)
fn fit_twigs(@builtin(global_invocation_id) id: vec3u) {
    let twig = thread_index(id);
    if twig < level_length(state.progress.triangles, 1u) {
        fit_parent(0u, level_length(state.progress.triangles, 0u), twig);
    }
}

// The levels above are small enough for one workgroup.
@compute @workgroup_size(GROUP_SIZE)
fn fit_trunk(@builtin(local_invocation_index) thread: u32) {
    var start = level_length(state.progress.triangles, 0u);
    var count = level_length(state.progress.triangles, 1u);
    while count > 1u {
        let parents = divide_up(count, BVH_ARITY);
        for (var parent = thread; parent < parents; parent += GROUP_SIZE) {
            fit_parent(start, count, parent);
        }
        storageBarrier();
        start += count;
        count = parents;
    }
}
