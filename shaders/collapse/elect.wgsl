// Chooses points that are at least three edges apart, lowest key first. `elect.rs` says how.
//
// A point is a candidate while its link has a key. `regions.wgsl` runs after `find_winners`.

// The ends that name its neighbours, from x up to y in steps of z. A crowded point has none.
fn neighbours_of(point: u32) -> vec3u {
    let row = row_of(point);
    let step = select(2u, 1u, has_flag(point, BORDER | NON_MANIFOLD));
    return vec3u(2u * row.x, 2u * select(row.y, row.x, row.y - row.x > MAX_VALENCE), step);
}

@compute @workgroup_size(GROUP_SIZE)
fn open_election(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < state.progress.points {
        nominees[point] = NOMINEE_UNKNOWN;
        if links[point].parent == NONE {
            links[point].key = NONE;
        }
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn nominate(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points {
        return;
    }
    let last = nominees[point];
    if last == NONE || last == NOMINEE_TAKEN || (last != NOMINEE_UNKNOWN && links[last].key != NONE) {
        return;
    }
    var lowest = Link(point, links[point].key);
    let ends = neighbours_of(point);
    for (var end = ends.x; end < ends.y; end += ends.z) {
        let other = Link(end_at(end), links[end_at(end)].key);
        if other.key < lowest.key || (other.key == lowest.key && other.parent < lowest.parent) {
            lowest = other;
        }
    }
    nominees[point] = select(lowest.parent, NONE, lowest.key == NONE || ends.x == ends.y);
}

@compute @workgroup_size(GROUP_SIZE)
fn find_winners(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points || nominees[point] != point {
        return;
    }
    let ends = neighbours_of(point);
    for (var end = ends.x; end < ends.y; end += ends.z) {
        let nominee = nominees[end_at(end)];
        if nominee != point && nominee != NONE {
            return;
        }
    }
    links[point].key |= ELECTED;
}

fn take(voter: u32) {
    nominees[voter] = NOMINEE_TAKEN;
    let ends = neighbours_of(voter);
    for (var end = ends.x; end < ends.y; end += ends.z) {
        // No other winner lies within two edges, so no thread reads a flag that this clears.
        links[end_at(end)].key = NONE;
    }
}

// By now a winner's link leads along its edge, and it has moved. Or it has no parent.
@compute @workgroup_size(GROUP_SIZE)
fn take_regions(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point >= state.progress.points || !is_elected(links[point]) {
        return;
    }
    let root = links[point].parent;
    let key = links[point].key & ~ELECTED;
    links[point].key = NONE;
    members[point].next = NONE;
    if root == NONE {
        atomicStore(&marks[point], MARK_FAILED);
        return;
    }
    moved[root] = moved[point];
    members[root] = Member(point, (key << 8u) | removed_by_pair(root, point));
    atomicStore(&marks[root], MARK_UNCHECKED);
    take(point);
    let ends = neighbours_of(point);
    for (var end = ends.x; end < ends.y; end += ends.z) {
        if nominees[end_at(end)] == point {
            take(end_at(end));
        }
    }
}
