// Whether a tree of edges may collapse to one point: it must flip no triangle, and meet the link
// condition. `collapse/cpu/check.rs` says why that condition is written more than once.
//
// `point_after` and `next_member` describe the collapsed mesh, and depend on the module. In MAIN
// they are those of validate.wgsl, where all trees collapse at once. In REGIONS they are those of
// pair.wgsl, where one edge collapses alone.

// The outcome of a tree's tests, and how many triangles it removes if it is valid.
struct Verdict { mark: u32, removed: u32 }
// The edges opposite a tree's merged point, after all collapses.
struct Ring { edges: array<vec2u, MAX_VALENCE>, count: u32 }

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
        // At a non-manifold point, the triangles of a flat fan can be wound either way.
        let is_reversed = has_flag(point, NON_MANIFOLD) && dot(normal, old_normal) < 0.0;
        normal_sum += select(normal, -normal, is_reversed);
        area += length(normal);
    }
    let before = dot(safe_normalize(old_normal), safe_normalize(normal_sum));
    let after = dot(safe_normalize(new_normal), safe_normalize(normal_sum));
    return length(normal_sum) > FLAT_FAN_COHERENCE * area
        && before > 0.0 && after < min(before, MAX_LEAN_COS);
}

// Whether `normal` points against the point's one-ring. A sliver has no normal of its own to keep,
// but one that opens out backwards would fold over its neighbours.
fn opposes_fan(point: u32, normal: vec3f) -> bool {
    let one_ring = one_ring_of(point);
    var normal_sum = vec3f();
    var area = 0.0;
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        let own = edge_vectors_at(point, opposite_edge_at(slot)).normal;
        normal_sum += own;
        area += length(own);
    }
    return dot(normal_sum, normal) < -MIN_OPPOSITION * area * length(normal);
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
    let becomes_sliver = is_sliver(after[1] - after[0], after[2] - after[0], new_normal);
    if keeps_facing && !becomes_sliver {
        return false;
    }
    let shifts = after - before;
    let own_shift = length_squared(shifts[0]);
    let was_sliver = is_sliver(before[1] - before[0], before[2] - before[0], old_normal);
    return own_shift >= max(length_squared(shifts[1]), length_squared(shifts[2]))
        && own_shift > 0.0
        && (!was_sliver || (!becomes_sliver && opposes_fan(member, new_normal)));
}

// Runs all tests on the tree at `root`, whose cost is `key`. By the link condition its triangles
// must form a disc, and its ring must name no point twice. topology.wgsl has the exceptions.
fn verdict_on(root: u32, key: u32) -> Verdict {
    var ring: Ring;
    var count = 0u;
    var size = 0u;
    var on_border = 0u;
    var lost_sixths = 0u;
    var ends = 0u;
    var repeats = false;
    for (var member = root; member != NONE; member = next_member(member)) {
        size++;
        on_border += u32(has_flag(member, BORDER));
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
                return Verdict(MARK_INVALID, 0u);
            }
            if after.x != after.y {
                for (var earlier = 0u; earlier < ring.count; earlier++) {
                    repeats = repeats || any(ring.edges[earlier] == after);
                }
                ring.edges[ring.count] = after;
                ring.count++;
                // The points of a closed ring cancel out, and the two ends of an open one remain.
                ends ^= after.x ^ after.y;
            }
        }
    }
    // By Euler's formula, only a disc removes exactly the predicted number of triangles.
    let removed = lost_sixths / 6u;
    let is_disc = removed == removed_by_disc(size, on_border);
    let is_ring = select(ring.count >= 3u, ends != 0u, has_flag(root, BORDER));
    if is_disc && is_ring && !repeats && !has_flag(root, NON_MANIFOLD) {
        return Verdict(MARK_VALID, removed);
    }
    return Verdict(irregular_mark(root, key, &ring, removed), removed);
}
