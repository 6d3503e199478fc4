// Whether a tree of edges may collapse to one point: it must flip no triangle, and meet the link
// condition. `collapse/cpu/check.rs` says why that condition is written more than once.
//
// `point_after`, `next_member` and `removed_triangles` describe the collapsed mesh, and depend on
// the module. In MAIN they are those of validate.wgsl, where all trees collapse at once. In REGIONS
// they are those of pair.wgsl, where one edge collapses alone.

// The point that `point` becomes: the root of its tree, or itself.
fn target_after(point: u32) -> u32 {
    let root = point_after(point).tag;
    return select(root, point, root == NONE);
}

// Whether the point's fan is flat, and a triangle with these normals tilts too steeply out of it.
fn leans(point: u32, old_normal: vec3f, new_normal: vec3f) -> bool {
    let one_ring = one_ring_of(point);
    var normal_sum = vec3f();
    var area = 0.0;
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        let normal = edge_vectors_at(point, opposite_edge_at(slot)).normal;
        normal_sum += normal;
        area += length(normal);
    }
    let before = dot(safe_normalize(old_normal), safe_normalize(normal_sum));
    let after = dot(safe_normalize(new_normal), safe_normalize(normal_sum));
    return length(normal_sum) > FLAT_FAN_COHERENCE * area
        && before > 0.0 && after < min(before, MAX_LEAN_COS);
}

// Whether the triangle's normal rotates too far or the triangle degenerates, and the tree of
// `member` is to blame because it moves its corner the most.
fn flips(member: u32, opposite: OppositeEdge) -> bool {
    let before = mat3x3f(
        points[member].position,
        points[opposite.next].position,
        points[opposite.previous].position,
    );
    let after = mat3x3f(
        point_after(member).position,
        point_after(opposite.next).position,
        point_after(opposite.previous).position,
    );
    let old_normal = cross(before[1] - before[0], before[2] - before[0]);
    let new_normal = cross(after[1] - after[0], after[2] - after[0]);
    let agreement = dot(old_normal, new_normal);
    let signed_square = agreement * abs(agreement);
    let sizes = length_squared(old_normal) * length_squared(new_normal);
    let keeps_facing = signed_square > SMALL_TURN_COS2 * sizes
        || (signed_square > MAX_TURN_COS2 * sizes && !leans(member, old_normal, new_normal));
    if keeps_facing && !is_sliver(after[1] - after[0], after[2] - after[0], new_normal) {
        return false;
    }
    let shifts = after - before;
    let own_shift = length_squared(shifts[0]);
    return !is_sliver(before[1] - before[0], before[2] - before[0], old_normal)
        && own_shift >= max(length_squared(shifts[1]), length_squared(shifts[2]))
        && own_shift > 0.0;
}

// Returns a tree's mark. By the link condition its triangles must form a disc, and the
// one-ring of its merged point must name no point twice.
fn tree_mark(root: u32) -> u32 {
    var ring: array<vec2u, MAX_VALENCE>;
    var kept = 0u;
    var count = 0u;
    var lost_sixths = 0u;
    var ends = 0u;
    var repeats = false;
    for (var member = root; member != NONE; member = next_member(member)) {
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            let after = vec2u(target_after(opposite.next), target_after(opposite.previous));
            if any(after == vec2u(root)) {
                // A removed triangle is seen from each of its two or three corners in the tree.
                lost_sixths += select(3u, 2u, after.x == after.y);
                continue;
            }
            count++;
            if count > MAX_VALENCE || (after.x != after.y && flips(member, opposite)) {
                return MARK_INVALID;
            }
            if after.x != after.y {
                for (var earlier = 0u; earlier < kept; earlier++) {
                    repeats = repeats || any(ring[earlier] == after);
                }
                ring[kept] = after;
                kept++;
                // The points of a closed ring cancel out, and the two ends of an open one remain.
                ends ^= after.x ^ after.y;
            }
        }
    }
    if has_flag(root, NON_MANIFOLD) {
        return non_manifold_mark(root);
    }
    // By Euler's formula, only a disc removes exactly the predicted number of triangles.
    let is_disc = lost_sixths == 6u * removed_triangles(root);
    let is_ring = select(kept >= 3u, ends != 0u, has_flag(root, BORDER));
    return select(MARK_INVALID, MARK_VALID, is_disc && is_ring && !repeats);
}
