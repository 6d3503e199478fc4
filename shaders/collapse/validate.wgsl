// Checks each tree against the mesh as it would be if all trees collapsed at once.

fn outcome_of(point: u32) -> Point {
    return moved[point];
}

fn member_after(member: u32) -> u32 {
    return members[member].next;
}

fn removed_with(root: u32) -> u32 {
    return members[root].summary & 0xffu;
}

@compute @workgroup_size(GROUP_SIZE)
fn list_unchecked(@builtin(global_invocation_id) id: vec3u) {
    let root = thread_index(id);
    if root < state.progress.points && mark_of(root) == MARK_UNCHECKED {
        enlist(root);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn validate(@builtin(global_invocation_id) id: vec3u) {
    if is_listed(id) {
        atomicStore(&marks[listed(id)], tree_mark(listed(id)));
    }
}

// At first all trees are unchecked, and most are plainly valid. This kernel passes the inner ones
// with small rings, and the next takes that back wherever a triangle turns.
@compute @workgroup_size(GROUP_SIZE)
fn pass_plain_rings(@builtin(global_invocation_id) id: vec3u) {
    if !is_listed(id) {
        return;
    }
    let root = listed(id);
    var newer = vec4u(NONE);
    var older = vec4u(NONE);
    var survivors = 0u;
    var kept = 0u;
    var lost_sixths = 0u;
    var repeats = false;
    for (var member = root; member != NONE; member = member_after(member)) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let opposite = wedge_at(slot);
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
    if is_ring && lost_sixths == 6u * removed_with(root) && !has_flag(root, BORDER | NON_MANIFOLD) {
        atomicStore(&marks[root], MARK_VALID);
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn doubt_turns(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_index(id);
    if triangle >= state.progress.triangles {
        return;
    }
    let ids = corners_of(triangle);
    let after = array(moved[ids.x], moved[ids.y], moved[ids.z]);
    let trees = vec3u(after[0].tag, after[1].tag, after[2].tag);
    if !are_distinct(select(trees, ids, trees == vec3u(NONE))) {
        return;
    }
    let old_normal = sides_at(ids.x, OppositeEdge(ids.y, ids.z)).normal;
    let first = after[1].position - after[0].position;
    let second = after[2].position - after[0].position;
    let new_normal = cross(first, second);
    let agreement = dot(old_normal, new_normal);
    let least = SLIGHT_TURN_COSINE * length_squared(old_normal) * length_squared(new_normal);
    if is_sliver(first, second, new_normal) || !(agreement * abs(agreement) > least) {
        raise_mark(trees.x, MARK_UNCHECKED);
        raise_mark(trees.y, MARK_UNCHECKED);
        raise_mark(trees.z, MARK_UNCHECKED);
    }
}
