// Whether a tree may collapse: it must turn no triangle over, and keep the topology.
//
// The module says what the outcome is, by `outcome_of`, `member_after` and `removed_with`.

fn outcome_target(point: u32) -> u32 {
    let root = outcome_of(point).tag;
    return select(root, point, root == NONE);
}

// Whether a triangle of this point's fan, with these normals, rises too steeply out of it.
fn leans(point: u32, old_normal: vec3f, new_normal: vec3f) -> bool {
    let row = row_of(point);
    var facing = vec3f();
    var area = 0.0;
    for (var slot = row.x; slot < row.y; slot++) {
        let normal = sides_at(point, wedge_at(slot)).normal;
        facing += normal;
        area += length(normal);
    }
    let before = dot(direction_of(old_normal), direction_of(facing));
    let after = dot(direction_of(new_normal), direction_of(facing));
    return length(facing) > FLAT_FAN * area && before > 0.0 && after < min(before, MIN_LEAN_COSINE);
}

// Whether the triangle flips or flattens, and the tree of `member` moves it the most.
fn turns(member: u32, opposite: OppositeEdge) -> bool {
    let before = mat3x3f(
        points[member].position,
        points[opposite.next].position,
        points[opposite.previous].position,
    );
    let after = mat3x3f(
        outcome_of(member).position,
        outcome_of(opposite.next).position,
        outcome_of(opposite.previous).position,
    );
    let old_normal = cross(before[1] - before[0], before[2] - before[0]);
    let new_normal = cross(after[1] - after[0], after[2] - after[0]);
    let agreement = dot(old_normal, new_normal);
    let signed_square = agreement * abs(agreement);
    let sizes = length_squared(old_normal) * length_squared(new_normal);
    let keeps_facing = signed_square > SLIGHT_TURN_COSINE * sizes
        || (signed_square > MIN_TURN_COSINE * sizes && !leans(member, old_normal, new_normal));
    if keeps_facing && !is_sliver(after[1] - after[0], after[2] - after[0], new_normal) {
        return false;
    }
    let shifts = after - before;
    let own_shift = length_squared(shifts[0]);
    return !is_sliver(before[1] - before[0], before[2] - before[0], old_normal)
        && own_shift >= max(length_squared(shifts[1]), length_squared(shifts[2]))
        && own_shift > 0.0;
}

// The post-link condition: the tree is a disc, and the ring round it names no point twice.
fn tree_mark(root: u32) -> u32 {
    var ring: array<vec2u, MAX_VALENCE>;
    var kept = 0u;
    var count = 0u;
    var lost_sixths = 0u;
    var ends = 0u;
    var repeats = false;
    for (var member = root; member != NONE; member = member_after(member)) {
        let row = row_of(member);
        for (var slot = row.x; slot < row.y; slot++) {
            let opposite = wedge_at(slot);
            let after = vec2u(outcome_target(opposite.next), outcome_target(opposite.previous));
            if any(after == vec2u(root)) {
                lost_sixths += select(3u, 2u, after.x == after.y);
                continue;
            }
            count++;
            if count > MAX_VALENCE || (after.x != after.y && turns(member, opposite)) {
                return MARK_INVALID;
            }
            if after.x != after.y {
                for (var earlier = 0u; earlier < kept; earlier++) {
                    repeats = repeats || any(ring[earlier] == after);
                }
                ring[kept] = after;
                kept++;
                ends ^= after.x ^ after.y;
            }
        }
    }
    if has_flag(root, NON_MANIFOLD) {
        return junction_mark(root);
    }
    let is_disc = lost_sixths == 6u * removed_with(root);
    let is_ring = select(kept >= 3u, ends != 0u, has_flag(root, BORDER));
    return select(MARK_INVALID, MARK_VALID, is_disc && is_ring && !repeats);
}
