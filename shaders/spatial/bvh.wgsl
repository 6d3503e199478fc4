// Builds an implicit bounding volume hierarchy (BVH) of AABBs over the level's triangles,
// bottom-up. Twin of `src/spatial/bvh.rs`.
//
// Triangles lie along a Morton curve, so a leaf is `BVH_ARITY` consecutive triangles, and a parent
// is as many consecutive nodes. `bvh` holds the leaves, then the nodes of each height in turn. An
// AABB bounds its triangles both before the pass's collapses (`points`) and after (`moved`).

// `ceil(triangle_count / BVH_ARITY^(height + 1))`. Leaves are at height zero.
fn nodes_at_height(triangle_count: u32, height: u32) -> u32 {
    return ((triangle_count - 1u) >> (countTrailingZeros(BVH_ARITY) * (height + 1u))) + 1u;
}

// Sets a node's AABB to the union of its children's. The nodes of the children's height start at
// `children_start` in `bvh`, and number `child_count`.
fn fit_bvh_node(children_start: u32, child_count: u32, parent: u32) {
    var bounds = Aabb(vec3f(HUGE), vec3f(-HUGE));
    for (
        var child = parent * BVH_ARITY;
        child < min((parent + 1u) * BVH_ARITY, child_count);
        child++
    ) {
        let child_bounds = bvh[children_start + child];
        bounds = Aabb(min(bounds.low, child_bounds.low), max(bounds.high, child_bounds.high));
    }
    bvh[children_start + child_count + parent] = bounds;
}

// One thread for each leaf.
@compute @workgroup_size(WORKGROUP_SIZE)
fn fit_bvh_leaves(@builtin(global_invocation_id) id: vec3u) {
    let leaf = thread_index(id);
    if leaf >= nodes_at_height(state.progress.triangles, 0u) {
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

// One thread for each parent of leaves.
@compute @workgroup_size(WORKGROUP_SIZE)
fn fit_bvh_leaf_parents(@builtin(global_invocation_id) id: vec3u) {
    let parent = thread_index(id);
    if parent < nodes_at_height(state.progress.triangles, 1u) {
        fit_bvh_node(0u, nodes_at_height(state.progress.triangles, 0u), parent);
    }
}

// The nodes from height two up are few enough for one workgroup, with a barrier after each height.
@compute @workgroup_size(WORKGROUP_SIZE)
fn fit_bvh_top(@builtin(local_invocation_index) thread: u32) {
    var start = nodes_at_height(state.progress.triangles, 0u);
    var count = nodes_at_height(state.progress.triangles, 1u);
    while count > 1u {
        let parents = div_ceil(count, BVH_ARITY);
        for (var parent = thread; parent < parents; parent += WORKGROUP_SIZE) {
            fit_bvh_node(start, count, parent);
        }
        storageBarrier();
        start += count;
        count = parents;
    }
}
