// Splits the forest into trees under the threshold, and places each tree's new point.

fn first_child_slot(point: u32) -> u32 {
    return list_start(2u) + 2u * point;
}

fn sibling_slot(point: u32) -> u32 {
    return first_child_slot(point) + 1u;
}

// Whether the neighbour at `end` came earlier in the row that starts at `first`.
fn is_repeat(first: u32, end: u32) -> bool {
    var repeats = false;
    for (var earlier = first; earlier < end; earlier++) {
        repeats = repeats || end_at(earlier) == end_at(end);
    }
    return repeats;
}

// Links the neighbours whose cheapest edge leads to `point`, in the order of its row, and lists it
// if it heads a whole tree of the forest. Of two that lead to each other, the lower is the head.
fn link_children_of(point: u32, is_open: bool) {
    let ends = 2u * row_of(point);
    let parent = links[point].parent;
    let step = select(2u, 1u, is_open);
    var is_top = parent == NONE;
    var first = NONE;
    for (var after = select(ends.y, ends.x, is_inert(quadrics[point])); after > ends.x; after -= step) {
        let child = end_at(after - step);
        let leads_here = links[child].parent == point;
        is_top = is_top || (leads_here && child == parent && point < child);
        let is_child = leads_here && (child != parent || point < child);
        if is_child && !(is_open && is_repeat(ends.x, after - step)) {
            scratch[sibling_slot(child)] = first;
            first = child;
        }
    }
    scratch[first_child_slot(point)] = first;
    if is_top && first != NONE {
        enlist(point);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn link_children(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points && !has_flag(point, BORDER | NON_MANIFOLD) {
        link_children_of(point, false);
    }
}

// The list of `find_costs` has all open points.
@compute @workgroup_size(GROUP_SIZE)
fn link_open_children(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) && has_flag(listed(id), BORDER | NON_MANIFOLD) {
        link_children_of(listed(id), true);
    }
}

fn fits(sum: Sum) -> bool {
    return (key_of(sum.cost, 0u) >> DIGIT_BITS) <= state.threshold && mean_cost(sum) <= max_distance();
}

// Grows a tree from each top, and another from each child that would not fit. Such children wait
// in a stack, which runs through their links to their siblings.
@compute @workgroup_size(GROUP_SIZE)
fn grow(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    var pending = NONE;
    var root = listed(id);
    loop {
        let own = points[root];
        let is_locked = (own.tag & LOCKED) != 0u;
        let max_members = select(state.plan.max_members, 2u, (own.tag & NON_MANIFOLD) != 0u);
        var sum = Sum(quadrics[root], vec3f(), 0.0, vec3f(), 0.0);
        var size = 1u;
        var on_border = u32((own.tag & BORDER) != 0u);
        var offsets = vec3f();
        var spread = 0.0;
        var tail = root;
        // The first children of the members that wait for their turn, and then none.
        var waiting: array<u32, MAX_MEMBERS>;
        var turns = vec2u();
        var child = scratch[first_child_slot(root)];
        while child != NONE {
            let other = points[child];
            let grandchild = scratch[first_child_slot(child)];
            let sibling = scratch[sibling_slot(child)];
            let step = other.position - own.position;
            let grown = sum_with(sum, quadrics[child], step, is_locked);
            if fits(grown) && size < max_members {
                sum = grown;
                size++;
                offsets += step;
                spread += length_squared(step);
                on_border += u32((other.tag & BORDER) != 0u);
                members[tail].next = child;
                tail = child;
                waiting[turns.y] = grandchild;
                turns.y += u32(grandchild != NONE);
            } else if grandchild != NONE {
                scratch[sibling_slot(child)] = pending;
                pending = child;
            }
            child = sibling;
            if child == NONE && turns.x < turns.y {
                child = waiting[turns.x];
                turns.x++;
            }
        }
        members[tail].next = NONE;
        if size > 1u {
            let removed = removed_by(root, tail, size, on_border);
            members[root].summary = (key_of(sum.cost, root) << 8u) | removed;
            let offset = refined(sum, offsets / f32(size), spread);
            let position = select(own.position + offset, own.position, is_locked);
            for (var member = root; member != NONE; member = members[member].next) {
                moved[member] = Point(position, root);
            }
            atomicStore(&marks[root], MARK_UNCHECKED);
        }
        if pending == NONE {
            return;
        }
        root = pending;
        pending = scratch[sibling_slot(root)];
    }
}
