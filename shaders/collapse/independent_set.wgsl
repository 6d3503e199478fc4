// Selects a nearly maximal independent set of points at least three edges apart, lowest key
// (quantised cost) first, in rounds in the style of Luby, "A simple parallel algorithm for the
// maximal independent set problem".
//
// A point is a candidate while its entry in `parent_edges` has a key. In each round every point
// finds its local minimum: the lowest candidate among itself and its neighbours. A candidate that
// is the minimum of all its neighbours becomes a centre. regions.wgsl finds it a collapse, and it
// then claims its one-ring as its region.
//
// Its CPU twin is `src/collapse/cpu/independent_set.rs`.

// The indices for `neighbour_at`, from x up to y in steps of z. A high-valence point has none, or
// only one of its many neighbours could be selected in a pass.
fn neighbours_of(point: u32) -> vec3u {
    let one_ring = one_ring_of(point);
    let step = select(2u, 1u, has_flag(point, BORDER | NON_MANIFOLD));
    let stop = select(one_ring.y, one_ring.x, one_ring.y - one_ring.x > MAX_VALENCE);
    return vec3u(2u * one_ring.x, 2u * stop, step);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn begin_independent_set(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point != NONE {
        atomicStore(&local_minima[point], MINIMUM_UNKNOWN);
        if parent_edges[point].parent == NONE {
            parent_edges[point].key = NONE;
        }
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_local_minima(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point == NONE {
        return;
    }
    let last = atomicLoad(&local_minima[point]);
    if last == NONE || last == MINIMUM_TAKEN
        || (last != MINIMUM_UNKNOWN && parent_edges[last].key != NONE)
    {
        return;
    }
    // Here `parent` holds the candidate itself.
    var lowest = ParentEdge(point, parent_edges[point].key);
    let indices = neighbours_of(point);
    for (var index = indices.x; index < indices.y; index += indices.z) {
        let other = ParentEdge(neighbour_at(index), parent_edges[neighbour_at(index)].key);
        if other.key < lowest.key || (other.key == lowest.key && other.parent < lowest.parent) {
            lowest = other;
        }
    }
    let has_none = lowest.key == NONE || indices.x == indices.y;
    atomicStore(&local_minima[point], select(lowest.parent, NONE, has_none));
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn find_centres(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point == NONE || atomicLoad(&local_minima[point]) != point {
        return;
    }
    let indices = neighbours_of(point);
    for (var index = indices.x; index < indices.y; index += indices.z) {
        let minimum = atomicLoad(&local_minima[neighbour_at(index)]);
        if minimum != point && minimum != NONE {
            return;
        }
    }
    parent_edges[point].key |= IS_CENTRE;
}

// Puts a point in a region, which ends the candidacy of its neighbours.
fn claim(member: u32) {
    atomicStore(&local_minima[member], MINIMUM_TAKEN);
    let indices = neighbours_of(member);
    for (var index = indices.x; index < indices.y; index += indices.z) {
        // No other centre lies within two edges, so this clears no centre's flag.
        atomicStore(&shared_edges[neighbour_at(index)].key, NONE);
    }
}

// Plans each centre's collapse. `select_regions` has set its parent to its target and written its
// new position, or has left it with no parent if no edge is valid.
@compute @workgroup_size(WORKGROUP_SIZE)
fn claim_regions(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_point(id);
    if point == NONE {
        return;
    }
    let own = ParentEdge(shared_edges[point].parent, atomicLoad(&shared_edges[point].key));
    if !is_centre(own) {
        return;
    }
    let root = own.parent;
    let key = own.key & ~IS_CENTRE;
    atomicStore(&shared_edges[point].key, NONE);
    members[point].next = NONE;
    if root == NONE {
        atomicStore(&marks[point], MARK_FAILED);
        return;
    }
    moved[root] = moved[point];
    members[root] = TreeMember(point, (key << 8u) | removed_by_pair(root, point));
    atomicStore(&marks[root], MARK_UNCHECKED);
    claim(point);
    let indices = neighbours_of(point);
    for (var index = indices.x; index < indices.y; index += indices.z) {
        if atomicLoad(&local_minima[neighbour_at(index)]) == point {
            claim(neighbour_at(index));
        }
    }
}
