// Splits the forest formed by each point's cheapest edge into trees whose quadric error is under
// the threshold, and positions each tree's merged point, after Lee and Kyung, "Parallel mesh
// simplification using embedded tree collapsing".
//
// The forest is kept in `scratch` as first-child and next-sibling indices. One thread grows trees
// breadth first from each top: a root of the forest before it is split.
//
// Its CPU twin is `src/collapse/cpu/grow.rs`.

fn first_child_slot(point: u32) -> u32 {
    return list_start(2u) + 2u * local_index(point);
}

fn sibling_slot(point: u32) -> u32 {
    return first_child_slot(point) + 1u;
}

// Whether the neighbour at `index` came earlier in the one-ring that starts at `first`.
fn is_repeat(first: u32, index: u32) -> bool {
    var repeats = false;
    for (var earlier = first; earlier < index; earlier++) {
        repeats = repeats || neighbour_at(earlier) == neighbour_at(index);
    }
    return repeats;
}

// Chains the neighbours whose cheapest edge leads to `point`, in the order of its one-ring, and
// lists the point if it is a top. Of two points that are each other's parent, the lower is the top.
fn find_children_of(point: u32, is_open: bool) {
    let indices = 2u * one_ring_of(point);
    let parent = parent_edges[point].parent;
    let step = select(2u, 1u, is_open);
    var is_top = parent == NONE;
    var first = NONE;
    let stop = select(indices.y, indices.x, is_inert(quadrics[point]));
    for (var after = stop; after > indices.x; after -= step) {
        let child = neighbour_at(after - step);
        let leads_here = parent_edges[child].parent == point;
        is_top = is_top || (leads_here && child == parent && point < child);
        let is_child = leads_here && (child != parent || point < child);
        if is_child && !(is_open && is_repeat(indices.x, after - step)) {
            scratch[sibling_slot(child)] = first;
            first = child;
        }
    }
    scratch[first_child_slot(point)] = first;
    if is_top && first != NONE {
        enlist(point);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_children(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE && !has_flag(point, BORDER | NON_MANIFOLD) {
        find_children_of(point, false);
    }
}

// Handles border and non-manifold points, which are all in the list that `find_costs` made.
@compute @workgroup_size(WORKGROUP_SIZE)
fn find_open_children(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_listed(id);
    if point != NONE && has_flag(point, BORDER | NON_MANIFOLD) {
        find_children_of(point, true);
    }
}

// `step` is the last member's offset from the root.
fn fits(sum: TreeQuadric, step: vec3f) -> bool {
    return (key_of(sum.cost, 0u) >> DIGIT_BITS) <= state.threshold
        && mean_cost(sum, length_squared(step)) <= state.max_distance;
}

// Grows a tree from each top, and another from each child that would not fit. Such children wait in
// a stack, which is threaded through their sibling indices. What is left after MAX_TREES_FROM_TOP
// trees waits for the next pass.
@compute @workgroup_size(WORKGROUP_SIZE)
fn grow(@builtin(global_invocation_id) id: vec3u) {
    var root = thread_listed(id);
    var pending = NONE;
    for (var grown_trees = 0u; root != NONE && grown_trees < MAX_TREES_FROM_TOP; grown_trees++) {
        let own = points[root];
        let is_locked = (own.tag & LOCKED) != 0u;
        var sum = TreeQuadric(quadrics[root], vec3f(), 0.0, vec3f(), 0.0);
        var size = 1u;
        var on_border = u32((own.tag & BORDER) != 0u);
        var offsets = vec3f();
        var spread = 0.0;
        var tail = root;
        // A queue of the members' first children, with its head in `queue.x` and its tail in
        // `queue.y`.
        var waiting: array<u32, MAX_MEMBERS>;
        var queue = vec2u();
        var child = scratch[first_child_slot(root)];
        while child != NONE {
            let other = points[child];
            let grandchild = scratch[first_child_slot(child)];
            let sibling = scratch[sibling_slot(child)];
            let step = other.position - own.position;
            let grown = sum_with(sum, quadrics[child], step, is_locked);
            if fits(grown, step) && size < state.plan.max_members {
                sum = grown;
                size++;
                offsets += step;
                spread += length_squared(step);
                on_border += u32((other.tag & BORDER) != 0u);
                members[tail].next = child;
                tail = child;
                waiting[queue.y] = grandchild;
                queue.y += u32(grandchild != NONE);
            } else if grandchild != NONE {
                scratch[sibling_slot(child)] = pending;
                pending = child;
            }
            child = sibling;
            if child == NONE && queue.x < queue.y {
                child = waiting[queue.x];
                queue.x++;
            }
        }
        members[tail].next = NONE;
        if size > 1u {
            let removed = removed_by_disc(size, on_border);
            members[root].summary = (key_of(sum.cost, local_index(root)) << 8u) | removed;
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
