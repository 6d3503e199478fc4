// Computes the error of each octree node, by summing quadrics (QEM) from the leaves up. Twin of
// `src/cluster/cpu/octree.rs`.
//
// The tree is a binary radix tree over Morton codes, in which internal node `i` separates leaves
// `i` and `i + 1`. Each round merges the children of all nodes of one height. A node's error is
// `lowest value of its quadric / sqrt(area)`, or a child's error if that is higher.

// Makes a leaf of each point. Its quadric also counts the distance to the point itself.
@compute @workgroup_size(WORKGROUP_SIZE)
fn init_leaves(@builtin(global_invocation_id) id: vec3u) {
    let leaf = thread_index(id);
    if leaf < settings.source_points {
        let point = cells[leaf];
        var quadric = plane_sums[point].quadric;
        let weight = POINT_DISTANCE_WEIGHT * quadric.diagonal.w * importance_of(point)
            + MIN_POINT_DISTANCE_WEIGHT;
        quadric.diagonal += vec4f(vec3f(weight), 0.0);
        nodes[leaf] = OctreeNode(quadric, vec4f(points[point].position, 0.0));
        range_ends[leaf] = leaf;
    }
}

// A higher node lies between any two of one height, so no two threads touch the same child.
@compute @workgroup_size(WORKGROUP_SIZE)
fn merge_children(@builtin(global_invocation_id) id: vec3u) {
    let index = node_schedule[report.round] + thread_index(id);
    if index >= node_schedule[report.round + 1u] {
        return;
    }
    let node = node_schedule[index];
    let first = range_ends[node];
    let last = range_ends[node + 1u];
    let left = nodes[first];
    let right = nodes[node + 1u];
    var quadric = add_quadrics(left.quadric, right.quadric);
    // `to_right` and `offset` start at the left child's minimum.
    let to_right = right.minimum.xyz - left.minimum.xyz;
    let offset = solve(quadric, quadric_times(right.quadric, to_right));
    let added =
        quadric_cost(left.quadric, offset) + quadric_cost(right.quadric, offset - to_right);
    let min_cost = left.minimum.w + right.minimum.w + max(added, 0.0);
    let child_error = max(left.quadric.mixed.w, right.quadric.mixed.w);
    quadric.mixed.w = max(min_cost / sqrt(quadric.diagonal.w + TINY), child_error);
    node_errors[node] = quadric.mixed.w;
    nodes[first] = OctreeNode(quadric, vec4f(left.minimum.xyz + offset, min_cost));
    range_ends[first] = last;
    range_ends[last] = first;
}

@compute @workgroup_size(1)
fn next_round() {
    report.round += 1u;
}
