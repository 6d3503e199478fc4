// Sums the quadrics of the octree's nodes, one height in each round.

@compute @workgroup_size(GROUP_SIZE)
fn start_nodes(@builtin(global_invocation_id) id: vec3u) {
    let slot = thread_index(id);
    if slot < settings.source_points {
        let point = cells[slot];
        var quadric = masses[point].quadric;
        let spread = SPREAD_WEIGHT * quadric.diagonal.w * importance_of(point) + MIN_SPREAD;
        quadric.diagonal += vec4f(vec3f(spread), 0.0);
        nodes[slot] = Node(quadric, vec4f(points[point].position, 0.0));
        ends[slot] = slot;
    }
}

// A higher gap lies between any two of one height, so no two threads share a node.
@compute @workgroup_size(GROUP_SIZE)
fn join_nodes(@builtin(global_invocation_id) id: vec3u) {
    let index = gaps[tally.round] + thread_index(id);
    if index >= gaps[tally.round + 1u] {
        return;
    }
    let gap = gaps[index];
    let first = ends[gap];
    let last = ends[gap + 1u];
    let low = nodes[first];
    let high = nodes[gap + 1u];
    var quadric = add_quadrics(low.quadric, high.quadric);
    let apart = high.best.xyz - low.best.xyz;
    var shift = solve(quadric, quadric_times(high.quadric, apart));
    shift = select(apart * 0.5, shift, all(abs(shift) < vec3f(HUGE)));
    let added = quadric_cost(low.quadric, shift) + quadric_cost(high.quadric, shift - apart);
    let sum = low.best.w + high.best.w + max(added, 0.0);
    let below = max(low.quadric.mixed.w, high.quadric.mixed.w);
    quadric.mixed.w = max(sum / sqrt(quadric.diagonal.w), below);
    errors[gap] = quadric.mixed.w;
    nodes[first] = Node(quadric, vec4f(low.best.xyz + shift, sum));
    ends[first] = last;
    ends[last] = first;
}

@compute @workgroup_size(1)
fn next_round() {
    tally.round += 1u;
}
