// Splits the forest into trees under the threshold, and places each tree's new point.

fn fits(sum: Sum) -> bool {
    return (key_of(sum.cost, 0u) >> DIGIT_BITS) <= state.threshold && mean_cost(sum) <= max_distance();
}

// Whether the point heads a whole tree of the forest.
fn is_top(point: u32) -> bool {
    let parent = links[point].parent;
    if parent == NONE {
        return !is_inert(quadrics[point]);
    }
    return links[parent].parent == point && point < parent;
}

// Whether the neighbour at `end` came earlier in the row that starts at `first`.
fn is_repeat(first: u32, end: u32) -> bool {
    var repeats = false;
    for (var earlier = first; earlier < end; earlier++) {
        repeats = repeats || end_at(earlier) == end_at(end);
    }
    return repeats;
}

// Grows a tree from each top, and another from each child that would not fit.
@compute @workgroup_size(GROUP_SIZE)
fn grow(@builtin(global_invocation_id) id: vec3u) {
    let top = thread_index(id);
    if top >= state.progress.points || !is_top(top) {
        return;
    }
    var pending: array<u32, MAX_PENDING>;
    pending[0] = top;
    var pending_count = 1u;
    while pending_count > 0u {
        pending_count--;
        let root = pending[pending_count];
        let centre = points[root].position;
        var sum = Sum(quadrics[root], vec3f(), 0.0, vec3f(), 0.0);
        let max_members = select(state.plan.max_members, 2u, has_flag(root, COMPLEX));
        var size = 1u;
        var on_border = u32(has_flag(root, BORDER));
        var offsets = vec3f();
        var spread = 0.0;
        var tail = root;
        members[root].next = NONE;
        for (var member = root; member != NONE; member = members[member].next) {
            let ends = 2u * row_of(member);
            let is_inner = !has_flag(member, BORDER | COMPLEX);
            for (var end = ends.x; end < ends.y; end += select(1u, 2u, is_inner)) {
                let child = end_at(end);
                let is_child = links[child].parent == member && child != top;
                if !is_child || (!is_inner && is_repeat(ends.x, end)) {
                    continue;
                }
                let step = points[child].position - centre;
                let grown = sum_with(sum, quadrics[child], step, has_flag(root, LOCKED));
                if fits(grown) && size < max_members {
                    sum = grown;
                    size++;
                    offsets += step;
                    spread += length_squared(step);
                    on_border += u32(has_flag(child, BORDER));
                    members[tail].next = child;
                    members[child].next = NONE;
                    tail = child;
                } else if pending_count < MAX_PENDING {
                    pending[pending_count] = child;
                    pending_count++;
                }
            }
        }
        if size > 1u {
            let removed = removed_by(root, tail, size, on_border);
            members[root].summary = (key_of(sum.cost, root) << 8u) | removed;
            let offset = refined(sum, offsets / f32(size), spread);
            let position = select(centre + offset, centre, has_flag(root, LOCKED));
            for (var member = root; member != NONE; member = members[member].next) {
                moved[member] = Point(position, root);
            }
            atomicStore(&marks[root], MARK_UNCHECKED);
        }
    }
}
