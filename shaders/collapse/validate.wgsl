// Checks each tree (a set of points that collapses to one) for flipped triangles and the link
// condition, against the mesh as it would be if all trees collapsed at once.
// `collapse/cpu/check.rs` says why the link condition is written more than once.
//
// The first two functions describe that mesh to check.wgsl in the MAIN module. The REGIONS module
// links those of the same names in pair.wgsl, which describe one edge collapse alone.

// Where the point goes if all trees collapse.
fn point_after(point: u32) -> Point {
    return moved[point];
}

// The next member of a planned tree, or NONE.
fn next_member(member: u32) -> u32 {
    return members[member].next;
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn list_unchecked(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_point(id);
    if root != NONE && mark_of(root) == MARK_UNCHECKED {
        enlist(root);
    }
}

// Checks the listed trees, and lists those that it rejects for `cancel`.
@compute @workgroup_size(WORKGROUP_SIZE)
fn validate(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_listed(id);
    if root != NONE {
        let key = members[root].summary >> 8u;
        let verdict = verdict_on(root, key);
        atomicStore(&marks[root], verdict.mark);
        if verdict.mark == MARK_VALID {
            members[root].summary = (key << 8u) | verdict.removed;
        } else {
            enlist(root);
        }
    }
}

// The fast path for a pass's first round, in which most trees are plainly valid. It accepts the
// interior trees whose one-ring is short enough to test in registers, and `recheck_rotations` then
// takes that back wherever a normal rotates.
@compute @workgroup_size(WORKGROUP_SIZE)
fn accept_simple_rings(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_listed(id);
    if root == NONE {
        return;
    }
    // The ring's last eight points, so a ring of up to nine is tested in full.
    var newer = vec4u(NONE);
    var older = vec4u(NONE);
    var survivors = 0u;
    var kept = 0u;
    var lost_sixths = 0u;
    var repeats = false;
    for (var member = root; member != NONE; member = next_member(member)) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            let after = vec2u(target_of(opposite.next), target_of(opposite.previous));
            if any(after == vec2u(root)) {
                lost_sixths += select(3u, 2u, after.x == after.y);
                continue;
            }
            survivors++;
            if after.x != after.y {
                repeats = repeats || any(newer == after.xxxx) || any(older == after.xxxx);
                older = vec4u(newer.w, older.xyz);
                newer = vec4u(after.x, newer.xyz);
                kept++;
            }
        }
    }
    let is_ring = kept >= 3u && kept <= 9u && survivors <= MAX_VALENCE && !repeats;
    let is_disc = lost_sixths == 6u * (members[root].summary & 0xffu);
    if is_ring && is_disc && !has_flag(root, BORDER | NON_MANIFOLD) {
        atomicStore(&marks[root], MARK_VALID);
    }
}

// Sends the trees at a triangle back to the full test if it degenerates, or its normal rotates by
// more than a little.
@compute @workgroup_size(WORKGROUP_SIZE)
fn recheck_rotations(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle == NONE {
        return;
    }
    let ids = points_of_triangle(triangle);
    let after = array(moved[ids.x], moved[ids.y], moved[ids.z]);
    let trees = vec3u(after[0].tag, after[1].tag, after[2].tag);
    if !are_distinct(select(trees, ids, trees == vec3u(NONE))) {
        return;
    }
    let old_normal = edge_vectors_at(ids.x, OppositeEdge(ids.y, ids.z)).normal;
    let first = after[1].position - after[0].position;
    let second = after[2].position - after[0].position;
    let new_normal = cross(first, second);
    let agreement = dot(old_normal, new_normal);
    let min_agreement = SMALL_TURN_COS2 * length_squared(old_normal) * length_squared(new_normal);
    if is_sliver(first, second, new_normal) || agreement * abs(agreement) <= min_agreement {
        raise_mark(trees.x, MARK_UNCHECKED);
        raise_mark(trees.y, MARK_UNCHECKED);
        raise_mark(trees.z, MARK_UNCHECKED);
    }
}
