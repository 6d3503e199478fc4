// What a collapse may do where the link condition does not protect the topology: at a non-manifold
// point, and anywhere once the goal lets holes close and thin parts vanish. The tests look at a
// tree's `Ring`, as check.wgsl has gathered it.
//
// Its CPU twin is `src/collapse/cpu/topology.rs`.

// What the topology of a point's open star comes to: the point, and its edges and triangles. The
// Euler characteristics of the surface and of its border are in sixths, so that the members of a
// tree can share an edge or a triangle. `faces` counts the distinct triangles that outlive the
// collapse, and `max_edge_triangles` is the most triangles on one edge.
struct Star { euler: i32, border_euler: i32, faces: u32, max_edge_triangles: u32 }

// Whether one of the ring's first `count` edges ends at `point`.
fn ring_has(ring: ptr<function, Ring>, count: u32, point: u32) -> bool {
    var has = false;
    for (var slot = 0u; slot < count; slot++) {
        has = has || any((*ring).edges[slot] == vec2u(point));
    }
    return has;
}

// The triangles on the edge from the ring's centre to `point`.
fn triangles_towards(ring: ptr<function, Ring>, point: u32) -> u32 {
    var count = 0u;
    for (var slot = 0u; slot < (*ring).count; slot++) {
        let ends = (*ring).edges[slot];
        count += u32((ends.x == point) != (ends.y == point));
    }
    return count;
}

// The star of a point with these opposite edges, in the tree at `root`. An opposite edge with equal
// ends is a triangle that another tree has reduced to an edge.
fn star_of(ring: ptr<function, Ring>, root: u32) -> Star {
    var star = Star(6, 0, 0u, 0u);
    for (var slot = 0u; slot < (*ring).count; slot++) {
        let ends = (*ring).edges[slot];
        let is_inside = vec2(point_after(ends.x).tag, point_after(ends.y).tag) == vec2u(root);
        // Triangles on the same three points count once.
        var is_new = ends.x != ends.y;
        for (var earlier = 0u; earlier < slot; earlier++) {
            let other = (*ring).edges[earlier];
            is_new = is_new && any(other != ends) && any(other != ends.yx);
        }
        star.euler += select(0, 6 / (1 + i32(is_inside.x) + i32(is_inside.y)), is_new);
        star.faces += u32(is_new && !any(is_inside));
        for (var end = 0u; end < select(2u, 1u, ends.x == ends.y); end++) {
            if !ring_has(ring, slot, ends[end]) {
                let count = triangles_towards(ring, ends[end]);
                let share = select(6, 3, is_inside[end]);
                star.euler -= share;
                star.border_euler -= select(0, share, count == 1u);
                star.max_edge_triangles = max(star.max_edge_triangles, count);
            }
        }
    }
    star.border_euler += select(0, 6, star.border_euler < 0);
    return star;
}

// What stands in for the link condition at a non-manifold point: the surface and its border keep
// their Euler characteristics, no two triangles come to coincide, and no edge gets more triangles
// than any had. The tree is judged both in its turn among the non-manifold trees, which go by
// their roots, and as the last of all.
fn keeps_local_topology(root: u32) -> bool {
    var keeps = true;
    for (var order = 0u; order < 2u && keeps; order++) {
        keeps = keeps_stars(root, order == 1u);
    }
    return keeps;
}

// What a point has become for the tree at `root`, once the non-manifold trees with lower roots have
// collapsed, or with `is_last` all other trees.
fn seen_as(point: u32, root: u32, is_last: bool) -> u32 {
    let after = target_after(point);
    let is_earlier = after < root && has_flag(after, NON_MANIFOLD);
    return select(point, after, after != root && (is_last || is_earlier));
}

// That test, with the other points where `seen_as` puts them.
fn keeps_stars(root: u32, is_last: bool) -> bool {
    var before = Star(0, 0, 0u, 2u);
    // The caller has checked that the surviving triangles fit.
    var ring: Ring;
    ring.count = 0u;
    for (var member = root; member != NONE; member = next_member(member)) {
        var own: Ring;
        own.count = 0u;
        let one_ring = one_ring_of(member);
        for (var slot = one_ring.x; slot < one_ring.y; slot++) {
            let opposite = opposite_edge_at(slot);
            let ends = vec2u(
                seen_as(opposite.next, root, is_last),
                seen_as(opposite.previous, root, is_last),
            );
            if ends.x != ends.y && target_after(ends.x) != root && target_after(ends.y) != root {
                ring.edges[ring.count] = ends;
                ring.count++;
            }
            own.edges[own.count] = ends;
            own.count++;
        }
        let star = star_of(&own, root);
        before.faces += star.faces;
        before.euler += star.euler;
        before.border_euler += star.border_euler;
        before.max_edge_triangles = max(before.max_edge_triangles, star.max_edge_triangles);
    }
    // A neighbour that loses all its triangles, as the tip of a pocket can, is in no star.
    for (var member = root; member != NONE; member = next_member(member)) {
        let indices = 2u * one_ring_of(member);
        for (var index = indices.x; index < indices.y; index++) {
            let neighbour = seen_as(neighbour_at(index), root, is_last);
            if target_after(neighbour) != root && !ring_has(&ring, ring.count, neighbour) {
                return false;
            }
        }
    }
    let after = star_of(&ring, root);
    return after.euler == before.euler && after.border_euler == before.border_euler
        && after.faces == before.faces && after.max_edge_triangles <= before.max_edge_triangles;
}

// Whether a locked neighbour drops out of the ring, and so may lose its last triangle.
fn loses_locked_neighbour(root: u32, ring: ptr<function, Ring>) -> bool {
    for (var member = root; member != NONE; member = next_member(member)) {
        let indices = 2u * one_ring_of(member);
        for (var index = indices.x; index < indices.y; index++) {
            let neighbour = target_after(neighbour_at(index));
            if neighbour != root && has_flag(neighbour, LOCKED)
                && !ring_has(ring, (*ring).count, neighbour)
            {
                return true;
            }
        }
    }
    return false;
}

// The mark of a tree that the link condition has not passed. It removes `removed` triangles.
fn irregular_mark(root: u32, key: u32, ring: ptr<function, Ring>, removed: u32) -> u32 {
    let vanishes = (*ring).count == 0u;
    if has_flag(root, NON_MANIFOLD) && !vanishes && keeps_local_topology(root) {
        return MARK_VALID;
    }
    // A part that vanishes must be small beside the goal, so that no level is empty.
    let may_vanish = !has_flag(root, LOCKED) && 2u * removed < state.goal.triangles;
    if state.goal.keeps_topology != 0u
        || (vanishes && !may_vanish)
        || loses_locked_neighbour(root, ring)
    {
        return MARK_INVALID;
    }
    // Independent regions have no threshold, and a stalled pass must make headway.
    let has_margin = settings.region_fraction == 0.0 && state.progress.stalls == 0u;
    let max_bin = max(state.threshold, TOPOLOGY_MARGIN) - TOPOLOGY_MARGIN;
    if !has_margin || (key >> DIGIT_BITS) <= max_bin {
        return MARK_VALID;
    }
    // A pair's edge is not at fault: it waits for the threshold to rise.
    return select(MARK_INVALID, MARK_SURPLUS, next_member(next_member(root)) == NONE);
}
