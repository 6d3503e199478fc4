// Point-to-surface distance, warm-started from a point of the surface that is known to be near: a
// walk over one-rings, then a BVH traversal if that finds no triangle within the early-out
// distance. Distances are squared, in working units. Twin of `warm_start.rs`, `walk.rs`,
// `triangle.rs` and `query.rs` in `src/spatial`.
//
// WGSL cannot pass a buffer to a function, so the surface is read through `searched_` functions,
// which each module supplies: see `error/to_level.wgsl` and `error/to_source.wgsl`.

// The point `a + u (b - a) + v (c - a)` of a triangle `abc`, and its distance from the sample.
struct ClosestPoint { distance: f32, u: f32, v: f32 }
struct NearestTriangle { distance: f32, triangle: u32 }
// The nearest triangle that a walk has found. Its points are NONE until there is one.
struct WalkHit { distance: f32, ids: vec3u }
// The least distance that a walk among needles found, and whether that can be trusted.
struct NeedleHit { distance: f32, is_certain: bool }

// The most BVH nodes that a search visits. The kernels that enforce an error limit lower it, since
// there a distance that is too high only cancels a collapse.
var<private> max_search_steps: u32 = MAX_BVH_STEPS;

// Projects the sample `a + offset` on to the triangle, and clamps the barycentrics. That gives the
// closest point if the sample lies over the triangle, and otherwise a nearby point on its boundary.
fn project(offset: vec3f, ab: vec3f, ac: vec3f) -> ClosestPoint {
    let normal = cross(ab, ac);
    let across = cross(normal, offset);
    let raw = max(vec2f(dot(across, ac), -dot(across, ab)), vec2f());
    let uv = raw * (1.0 / max(raw.x + raw.y, length_squared(normal) + TINY));
    return ClosestPoint(
        length_squared(offset - ab * uv.x - ac * uv.y),
        uv.x,
        uv.y,
    );
}

// The vector to `offset` from the closest point of the segment from the origin to `edge`.
fn from_segment(offset: vec3f, edge: vec3f) -> vec3f {
    let squared_length = length_squared(edge);
    let along = clamp(dot(offset, edge), 0.0, squared_length) / (squared_length + TINY);
    return offset - edge * along;
}

fn shorter(first: vec3f, second: vec3f) -> vec3f {
    return select(first, second, length_squared(second) < length_squared(first));
}

// The vector to `sample` from the closest point of the triangle with these points.
fn from_triangle(sample: vec3f, ids: vec3u) -> vec3f {
    let a = searched_point(ids.x);
    let b = searched_point(ids.y);
    let c = searched_point(ids.z);
    let from_boundary = shorter(
        shorter(from_segment(sample - a, b - a), from_segment(sample - b, c - b)),
        from_segment(sample - c, a - c),
    );
    let inside = project(sample - a, b - a, c - a);
    return shorter(from_boundary, sample - a - (b - a) * inside.u - (c - a) * inside.v);
}

fn triangle_distance(sample: vec3f, ids: vec3u) -> f32 {
    return length_squared(from_triangle(sample, ids));
}

// The distance to a triangle, less what rounding can explain along each axis. It tells a small step
// out of a large flat face from the noise within that face.
fn distance_beyond_rounding(sample: vec3f, ids: vec3u) -> f32 {
    let reach = max(abs(searched_point(ids.x)), abs(searched_point(ids.y)));
    let rounding = max(reach, abs(searched_point(ids.z))) * RELATIVE_ROUNDING;
    return length_squared(max(abs(from_triangle(sample, ids)) - rounding, vec3f()));
}

// The points of a triangle, which is counted within the segment.
fn searched_triangle(triangle: u32) -> vec3u {
    let first = 3u * (settings.first_triangle + triangle);
    return vec3u(searched_corner(first), searched_corner(first + 1u), searched_corner(first + 2u));
}

// Whether the point has too many triangles for a walk to enter or leave it.
fn is_high_valence(point: u32) -> bool {
    return searched_adjacency(point + 1u) - searched_adjacency(point) > MAX_WALK_VALENCE;
}

// The slots `x..y` of the CSR adjacency that hold a point's one-ring. Empty at a high-valence
// point.
fn searched_one_ring(point: u32) -> vec2u {
    let range = vec2u(searched_adjacency(point), searched_adjacency(point + 1u));
    let is_skipped = range.y - range.x > MAX_WALK_VALENCE;
    return select(range, range.xx, is_skipped) + settings.all_points;
}

// The first of these points that a walk can start from, or `ids.x` if there is none.
fn walk_start(ids: vec3u) -> u32 {
    let last = select(ids.z, ids.x, is_high_valence(ids.z));
    return select(ids.x, select(ids.y, last, is_high_valence(ids.y)), is_high_valence(ids.x));
}

// The edge opposite the centre, in the one-ring triangle at this slot.
fn searched_opposite_edge(slot: u32) -> OppositeEdge {
    let others = other_corners(searched_adjacency(slot));
    return OppositeEdge(searched_corner(others.x), searched_corner(others.y));
}

// Greedy descent: moves from `start` to its neighbour nearest to `sample`, until none is nearer. It
// stops short of a high-valence point.
fn descend(sample: vec3f, start: u32) -> u32 {
    var point = start;
    var best = length_squared(searched_point(point) - sample);
    for (var step = 0u; step < MAX_DESCENT_STEPS && may_iterate(); step++) {
        let here = point;
        let ring = searched_one_ring(here);
        for (var slot = ring.x; slot < ring.y && may_iterate(); slot++) {
            let neighbour = searched_opposite_edge(slot).next;
            let distance = length_squared(searched_point(neighbour) - sample);
            if distance < best {
                best = distance;
                point = neighbour;
            }
        }
        if point == here || is_high_valence(point) {
            return here;
        }
    }
    return point;
}

// The nearest triangle within `bound`, or the first that is found within `early_out`, or else
// `(bound, NONE)`. The BVH traversal is stackless and depth-first, with siblings in index order,
// and visits at most `max_steps` nodes. Each module defines `triangle_cost`, which is at least the
// distance: see `plain_cost.wgsl`.
fn nearest_triangle(sample: vec3f, bound: f32, early_out: f32, max_steps: u32) -> NearestTriangle {
    let count = searched_triangle_count();
    var root_height = 0u;
    // Where the nodes of the current height start in the BVH's buffer.
    var start = settings.first_node;
    for (; nodes_at_height(count, root_height) > 1u && may_iterate(); root_height++) {
        start += nodes_at_height(count, root_height);
    }
    var nearest = NearestTriangle(bound, NONE);
    var height = root_height;
    var node = 0u;
    for (var step = 0u; step < max_steps && may_iterate(); step++) {
        let bounds = searched_aabb(start + node);
        let gap = max(max(bounds.low - sample, sample - bounds.high), vec3f());
        if length_squared(gap) < nearest.distance {
            if height > 0u {
                height--;
                start -= nodes_at_height(count, height);
                node *= BVH_ARITY;
                continue;
            }
            for (
                var triangle = node * BVH_ARITY;
                triangle < min((node + 1u) * BVH_ARITY, count) && may_iterate();
                triangle++
            ) {
                let distance = triangle_cost(sample, triangle, nearest.distance);
                if distance < nearest.distance {
                    nearest = NearestTriangle(distance, triangle);
                }
            }
            if nearest.distance <= early_out {
                return nearest;
            }
        }
        // Go up while this node is the last of its siblings, then on to the next sibling.
        while height < root_height
            && (node % BVH_ARITY == BVH_ARITY - 1u || node + 1u == nodes_at_height(count, height))
            && may_iterate()
        {
            start += nodes_at_height(count, height);
            height++;
            node /= BVH_ARITY;
        }
        if height == root_height {
            return nearest;
        }
        node++;
    }
    return nearest;
}

// The triangle's squared length if it is a needle or touches a high-valence point, and else zero.
fn needle_length_squared(ids: vec3u) -> f32 {
    let ab = searched_point(ids.y) - searched_point(ids.x);
    let ac = searched_point(ids.z) - searched_point(ids.x);
    let squared_length = max(length_squared(ab), length_squared(ac));
    let is_thin = length_squared(cross(ab, ac)) < NEEDLE_THINNESS * squared_length * squared_length;
    return select(0.0, squared_length, is_thin || is_high_valence(ids.y) || is_high_valence(ids.z));
}

// Greedy descent from triangle to nearer triangle, for as long as they are needles or touch a
// high-valence point. Such triangles' AABBs all overlap, so the BVH would take quadratic time
// there.
fn walk_needles(sample: vec3f, start: u32, early_out: f32) -> NeedleHit {
    if is_high_valence(start) {
        return NeedleHit(HUGE, false);
    }
    let first = searched_opposite_edge(searched_one_ring(start).x);
    var best = HUGE;
    var nearest = vec3u(start, first.next, first.previous);
    var squared_length = needle_length_squared(nearest);
    for (var step = 0u; step < MAX_NEEDLE_STEPS && squared_length > 0.0 && may_iterate(); step++) {
        let before = best;
        let around = nearest;
        for (var corner = 0u; corner < 3u && may_iterate(); corner++) {
            let ring = searched_one_ring(around[corner]);
            for (var slot = ring.x; slot < ring.y && may_iterate(); slot++) {
                let opposite = searched_opposite_edge(slot);
                let ids = vec3u(around[corner], opposite.next, opposite.previous);
                let distance = triangle_distance(sample, ids);
                if distance < best {
                    best = distance;
                    nearest = ids;
                }
            }
        }
        if best <= early_out {
            return NeedleHit(best, true);
        }
        if best == before {
            // A local minimum holds only close to the needle, and away from its ends. Another
            // sample may lie beyond a hole or a fold.
            var to_end = HUGE;
            for (var corner = 0u; corner < 3u && may_iterate(); corner++) {
                to_end = min(to_end, length_squared(searched_point(nearest[corner]) - sample));
            }
            let is_near_end = to_end <= NEEDLE_END_FRACTION * squared_length;
            return NeedleHit(best, best <= NEEDLE_THINNESS * squared_length && !is_near_end);
        }
        squared_length = needle_length_squared(nearest);
    }
    return NeedleHit(best, false);
}

// Walks a few one-rings from `start`, or to the first triangle within `early_out`.
fn walk_from(sample: vec3f, start: u32, early_out: f32) -> WalkHit {
    var hit = WalkHit(HUGE, vec3u(NONE));
    var point = start;
    for (var step = 0u; step < MAX_WALK_STEPS && point != NONE && may_iterate(); step++) {
        let here = point;
        let centre = searched_point(here);
        let ring = searched_one_ring(here);
        point = NONE;
        for (var slot = ring.x; slot < ring.y && may_iterate(); slot++) {
            let opposite = searched_opposite_edge(slot);
            let closest = project(
                sample - centre,
                searched_point(opposite.next) - centre,
                searched_point(opposite.previous) - centre,
            );
            if closest.distance < hit.distance {
                hit = WalkHit(closest.distance, vec3u(here, opposite.next, opposite.previous));
                point = select(opposite.previous, opposite.next, closest.u > closest.v);
            }
            if hit.distance <= early_out {
                return hit;
            }
        }
    }
    return hit;
}

// The distance from `sample` to the surface, searching from the point `start`. Once a triangle is
// within `early_out`, the result is only some value up to `early_out`.
fn distance_from(sample: vec3f, start: u32, early_out: f32) -> f32 {
    let hit = walk_from(sample, start, early_out);
    if hit.distance <= early_out {
        return hit.distance;
    }
    var best = min(hit.distance, length_squared(searched_point(start) - sample));
    // Only an error limit asks about distances this small.
    let is_in_noise = is_limited() && state.goal.limit < NOISE_FLOOR;
    if is_in_noise && hit.ids.x != NONE {
        best = min(best, distance_beyond_rounding(sample, hit.ids));
    }
    // The needles come before the short search, unlike on the CPU, to spare iterations.
    let among_needles = walk_needles(sample, start, early_out);
    best = min(best, among_needles.distance);
    if best > early_out {
        let wanted = select(MAX_BVH_STEPS, SHORT_BVH_STEPS * BVH_ARITY, among_needles.is_certain);
        let max_steps = min(wanted, max_search_steps);
        let bound = select(best, 2.0 * max(best, NOISE_FLOOR), is_in_noise);
        let nearest = nearest_triangle(sample, bound, early_out, max_steps);
        best = min(best, nearest.distance);
        if is_in_noise && nearest.triangle != NONE {
            best = min(best, distance_beyond_rounding(sample, searched_triangle(nearest.triangle)));
        }
    }
    return select(0.0, best, is_within_budget());
}
