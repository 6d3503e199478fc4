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

// The distance from `offset` to the segment from the origin to `edge`.
fn segment_distance(offset: vec3f, edge: vec3f) -> f32 {
    let squared_length = length_squared(edge);
    let along = clamp(dot(offset, edge), 0.0, squared_length) / (squared_length + TINY);
    return length_squared(offset - edge * along);
}

// The exact distance from `sample` to the triangle with these points.
fn triangle_distance(sample: vec3f, ids: vec3u) -> f32 {
    let a = searched_point(ids.x);
    let b = searched_point(ids.y);
    let c = searched_point(ids.z);
    let boundary = min(
        min(segment_distance(sample - a, b - a), segment_distance(sample - b, c - b)),
        segment_distance(sample - c, a - c),
    );
    return min(boundary, project(sample - a, b - a, c - a).distance);
}

// Lavapipe ends all loops once a thread has run 65,535 iterations. What a search found by then
// means nothing, so the sample is dropped. This detects it with a loop of three iterations, whose
// length the compiler must not be able to work out.
fn loops_still_run() -> bool {
    var rounds = 0u;
    for (var rest = searched_triangle_count() | 0x10000000u; rest > 0u; rest >>= 12u) {
        rounds++;
    }
    return rounds == 3u;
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
    return select(range, range.xx, is_skipped) + settings.source_points + 1u;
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
    for (var step = 0u; step < MAX_DESCENT_STEPS; step++) {
        let here = point;
        let ring = searched_one_ring(here);
        for (var slot = ring.x; slot < ring.y; slot++) {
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
// `(bound, NONE)`. The BVH traversal is stackless and depth-first, with siblings in index order.
fn nearest_triangle(sample: vec3f, bound: f32, early_out: f32) -> NearestTriangle {
    let count = searched_triangle_count();
    var root_height = 0u;
    // Where the nodes of the current height start in the BVH's buffer.
    var start = 0u;
    for (; nodes_at_height(count, root_height) > 1u; root_height++) {
        start += nodes_at_height(count, root_height);
    }
    var nearest = NearestTriangle(bound, NONE);
    var height = root_height;
    var node = 0u;
    for (var step = 0u; step < MAX_BVH_STEPS; step++) {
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
                triangle < min((node + 1u) * BVH_ARITY, count);
                triangle++
            ) {
                let ids = vec3u(
                    searched_corner(3u * triangle),
                    searched_corner(3u * triangle + 1u),
                    searched_corner(3u * triangle + 2u),
                );
                let distance = triangle_distance(sample, ids);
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
// there. Returns the distance, or `HUGE` to leave the search to the BVH.
fn walk_needles(sample: vec3f, start: u32, early_out: f32) -> f32 {
    if is_high_valence(start) {
        return HUGE;
    }
    let first = searched_opposite_edge(searched_one_ring(start).x);
    var best = HUGE;
    var nearest = vec3u(start, first.next, first.previous);
    var squared_length = needle_length_squared(nearest);
    for (var step = 0u; step < MAX_NEEDLE_STEPS && squared_length > 0.0; step++) {
        let before = best;
        let around = nearest;
        for (var corner = 0u; corner < 3u; corner++) {
            let ring = searched_one_ring(around[corner]);
            for (var slot = ring.x; slot < ring.y; slot++) {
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
            return best;
        }
        if best == before {
            // A local minimum holds only close to the needle. A farther sample may lie beyond a
            // hole or a fold.
            return select(HUGE, best, best <= NEEDLE_THINNESS * squared_length);
        }
        squared_length = needle_length_squared(nearest);
    }
    return HUGE;
}

// The distance from `sample` to the surface, searching from the point `start`. Once a triangle is
// within `early_out`, the result is only some value up to `early_out`.
fn distance_from(sample: vec3f, start: u32, early_out: f32) -> f32 {
    var best = HUGE;
    var point = start;
    for (var step = 0u; step < MAX_WALK_STEPS && point != NONE; step++) {
        let centre = searched_point(point);
        let ring = searched_one_ring(point);
        point = NONE;
        for (var slot = ring.x; slot < ring.y; slot++) {
            let opposite = searched_opposite_edge(slot);
            let closest = project(
                sample - centre,
                searched_point(opposite.next) - centre,
                searched_point(opposite.previous) - centre,
            );
            if closest.distance <= early_out {
                return closest.distance;
            }
            if closest.distance < best {
                best = closest.distance;
                point = select(opposite.previous, opposite.next, closest.u > closest.v);
            }
        }
    }
    best = min(best, length_squared(searched_point(start) - sample));
    let among_needles = walk_needles(sample, start, early_out);
    if among_needles < HUGE {
        best = min(among_needles, best);
    } else {
        best = nearest_triangle(sample, best, early_out).distance;
    }
    return select(0.0, best, loops_still_run());
}
