// Builds an implicit bounding volume hierarchy (BVH) of AABBs over the level's triangles,
// bottom-up. Twin of `src/spatial/bvh.rs`.
//
// Triangles lie along a Morton curve, so a leaf is `BVH_ARITY` consecutive triangles, and a parent
// is as many consecutive nodes. A segment's range of `bvh` holds the leaves, then the nodes of each
// height in turn. An AABB bounds its triangles both before the pass's collapses (`points`) and
// after (`moved`).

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
    enter_segment(id.z);
    let leaf = element_in(id, 0u, nodes_at_height(state.progress.triangles, 0u));
    if leaf == NONE {
        return;
    }
    var bounds = Aabb(vec3f(HUGE), vec3f(-HUGE));
    for (
        var corner = 3u * leaf * BVH_ARITY;
        corner < 3u * min((leaf + 1u) * BVH_ARITY, state.progress.triangles);
        corner++
    ) {
        let point = triangles[3u * settings.first_triangle + corner];
        let before = points[point].position;
        let after = moved[point].position;
        bounds = Aabb(min(bounds.low, min(before, after)), max(bounds.high, max(before, after)));
    }
    bvh[settings.first_node + leaf] = bounds;
}

// One thread for each parent of leaves.
@compute @workgroup_size(WORKGROUP_SIZE)
fn fit_bvh_leaf_parents(@builtin(global_invocation_id) id: vec3u) {
    enter_segment(id.z);
    let parent = element_in(id, 0u, nodes_at_height(state.progress.triangles, 1u));
    if parent != NONE {
        fit_bvh_node(settings.first_node, nodes_at_height(state.progress.triangles, 0u), parent);
    }
}

// The nodes from height two up are few enough for one workgroup, with a barrier after each height.
@compute @workgroup_size(WORKGROUP_SIZE)
fn fit_bvh_top(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) thread: u32) {
    // A loop with a barrier must be uniform, which WGSL cannot prove of the private `state`.
    let triangle_count = states[group.z].progress.triangles;
    var start = segments[group.z].first_node + nodes_at_height(triangle_count, 0u);
    var count = states[group.z].runs * nodes_at_height(triangle_count, 1u);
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
