// Each independent region offers its best valid edge, at the place that its quadrics favour.

fn sum_of_pair(root: u32, centre: u32) -> Sum {
    let alone = Sum(quadrics[root], vec3f(), 0.0, vec3f(), 0.0);
    let step = points[centre].position - points[root].position;
    return sum_with(alone, quadrics[centre], step, has_flag(root, LOCKED));
}

@compute @workgroup_size(GROUP_SIZE)
fn propose(@builtin(global_invocation_id) id: vec3u) {
    let centre = thread_index(id);
    if centre >= state.progress.points || !is_elected(links[centre]) {
        return;
    }
    // Each is a neighbour, and the bits of its cost.
    var waiting: array<Link, 2u * MAX_VALENCE>;
    var count = 0u;
    let exits = exits_of(centre);
    for (var end = exits.x; end < exits.y; end += exits.z) {
        let root = end_at(end);
        if !is_inert(quadrics[root]) && !is_barred(centre, root, exits) {
            waiting[count] = Link(root, bitcast<u32>(sum_of_pair(root, centre).cost));
            count++;
        }
    }
    links[centre].parent = NONE;
    for (; count > 0u; count--) {
        var best = 0u;
        for (var slot = 1u; slot < count; slot++) {
            let ties = waiting[slot].key == waiting[best].key;
            if waiting[slot].key < waiting[best].key
                || (ties && waiting[slot].parent < waiting[best].parent) {
                best = slot;
            }
        }
        let root = waiting[best].parent;
        waiting[best] = waiting[count - 1u];

        let sum = sum_of_pair(root, centre);
        let at = points[root].position;
        let step = points[centre].position - at;
        let offset = refined(sum, step / 2.0, length_squared(step));
        pair = Pair(Point(select(at + offset, at, has_flag(root, LOCKED)), root), centre);
        if mean_cost(sum) <= max_distance() && tree_mark(root) == MARK_VALID {
            links[centre] = Link(root, key_of(sum.cost, root) | ELECTED);
            moved[centre] = pair.merged;
            return;
        }
    }
}
