// The distance from a position to a surface. All distances are squared.
//
// The `searched_` functions say which surface: to_level.wgsl and to_source.wgsl each supply a set.

// A spot on a triangle, as weights of its two sides.
struct WalkHit { distance: f32, first: f32, second: f32 }
struct Nearest { distance: f32, triangle: u32 }

// The nearest spot if `offset` lies over the triangle, and otherwise a near one on its rim.
fn project(offset: vec3f, first_side: vec3f, second_side: vec3f) -> WalkHit {
    let normal = cross(first_side, second_side);
    let across = cross(normal, offset);
    let raw = max(vec2f(dot(across, second_side), -dot(across, first_side)), vec2f());
    let weights = raw * (1.0 / max(raw.x + raw.y, length_squared(normal) + TINY));
    return WalkHit(
        length_squared(offset - first_side * weights.x - second_side * weights.y),
        weights.x,
        weights.y,
    );
}

fn segment_distance(offset: vec3f, side: vec3f) -> f32 {
    let size = length_squared(side);
    return length_squared(offset - side * (clamp(dot(offset, side), 0.0, size) / (size + TINY)));
}

fn triangle_distance(sample: vec3f, ids: vec3u) -> f32 {
    let a = searched_point(ids.x);
    let b = searched_point(ids.y);
    let c = searched_point(ids.z);
    let rim = min(
        min(segment_distance(sample - a, b - a), segment_distance(sample - b, c - b)),
        segment_distance(sample - c, a - c),
    );
    return min(rim, project(sample - a, b - a, c - a).distance);
}

// Lavapipe ends all loops once a thread has run 65,535 iterations. What a search found by then
// means nothing, so the sample is dropped. The compiler must not know how long this loop is.
fn loops_still_run() -> bool {
    var rounds = 0u;
    for (var rest = searched_triangle_count() | 0x10000000u; rest > 0u; rest >>= 12u) {
        rounds++;
    }
    return rounds == 3u;
}

fn is_high_valence(point: u32) -> bool {
    return searched_row(point + 1u) - searched_row(point) > MAX_WALK_VALENCE;
}

fn searched_fan(point: u32) -> vec2u {
    let row = vec2u(searched_row(point), searched_row(point + 1u));
    return select(row, row.xx, row.y - row.x > MAX_WALK_VALENCE) + settings.source_points + 1u;
}

// One of these points that a walk can start from.
fn start_among(ids: vec3u) -> u32 {
    let last = select(ids.z, ids.x, is_high_valence(ids.z));
    return select(ids.x, select(ids.y, last, is_high_valence(ids.y)), is_high_valence(ids.x));
}

fn searched_wedge(slot: u32) -> OppositeEdge {
    let others = other_corners(searched_row(slot));
    return OppositeEdge(searched_corner(others.x), searched_corner(others.y));
}

// Follows edges from `start` for as long as that gets nearer to `sample`.
fn descend(sample: vec3f, start: u32) -> u32 {
    var point = start;
    var best = length_squared(searched_point(point) - sample);
    for (var step = 0u; step < DESCENT_STEPS; step++) {
        let here = point;
        let fan = searched_fan(here);
        for (var slot = fan.x; slot < fan.y; slot++) {
            let neighbour = searched_wedge(slot).next;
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

// The nearest triangle within `bound` and its distance, or the first one within `enough`.
fn search(sample: vec3f, bound: f32, enough: f32) -> Nearest {
    let count = searched_triangle_count();
    var top = 0u;
    var start = 0u;
    for (; level_length(count, top) > 1u; top++) {
        start += level_length(count, top);
    }
    var nearest = Nearest(bound, NONE);
    var level = top;
    var node = 0u;
    for (var step = 0u; step < SEARCH_STEPS; step++) {
        let bounds = searched_box(start + node);
        let gap = max(max(bounds.low - sample, sample - bounds.high), vec3f());
        if length_squared(gap) < nearest.distance {
            if level > 0u {
                level--;
                start -= level_length(count, level);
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
                    nearest = Nearest(distance, triangle);
                }
            }
            if nearest.distance <= enough {
                return nearest;
            }
        }
        while level < top
            && (node % BVH_ARITY == BVH_ARITY - 1u || node + 1u == level_length(count, level))
        {
            start += level_length(count, level);
            level++;
            node /= BVH_ARITY;
        }
        if level == top {
            return nearest;
        }
        node++;
    }
    return nearest;
}

// Its squared length, or else zero.
fn size_if_needle(ids: vec3u) -> f32 {
    let first = searched_point(ids.y) - searched_point(ids.x);
    let second = searched_point(ids.z) - searched_point(ids.x);
    let size = max(length_squared(first), length_squared(second));
    let is_thin = length_squared(cross(first, second)) < NEEDLE * size * size;
    return select(0.0, size, is_thin || is_high_valence(ids.y) || is_high_valence(ids.z));
}

// Goes from triangle to nearer triangle for as long as they are needles, or lie round a crowded
// point. Their boxes all overlap, so the tree would take quadratic time there. HUGE if it gives up.
fn creep(sample: vec3f, start: u32, enough: f32) -> f32 {
    if is_high_valence(start) {
        return HUGE;
    }
    let first = searched_wedge(searched_fan(start).x);
    var best = HUGE;
    var nearest = vec3u(start, first.next, first.previous);
    var size = size_if_needle(nearest);
    for (var step = 0u; step < CREEP_STEPS && size > 0.0; step++) {
        let before = best;
        let around = nearest;
        for (var corner = 0u; corner < 3u; corner++) {
            let fan = searched_fan(around[corner]);
            for (var slot = fan.x; slot < fan.y; slot++) {
                let opposite = searched_wedge(slot);
                let ids = vec3u(around[corner], opposite.next, opposite.previous);
                let distance = triangle_distance(sample, ids);
                if distance < best {
                    best = distance;
                    nearest = ids;
                }
            }
        }
        if best <= enough {
            return best;
        }
        if best == before {
            return select(HUGE, best, best <= NEEDLE * size);
        }
        size = size_if_needle(nearest);
    }
    return HUGE;
}

// The distance if it exceeds `enough`, and otherwise some value that does not.
fn distance_from(sample: vec3f, start: u32, enough: f32) -> f32 {
    var best = HUGE;
    var point = start;
    for (var step = 0u; step < WALK_STEPS && point != NONE; step++) {
        let centre = searched_point(point);
        let fan = searched_fan(point);
        point = NONE;
        for (var slot = fan.x; slot < fan.y; slot++) {
            let opposite = searched_wedge(slot);
            let foot = project(
                sample - centre,
                searched_point(opposite.next) - centre,
                searched_point(opposite.previous) - centre,
            );
            if foot.distance <= enough {
                return foot.distance;
            }
            if foot.distance < best {
                best = foot.distance;
                point = select(opposite.previous, opposite.next, foot.first > foot.second);
            }
        }
    }
    best = min(best, length_squared(searched_point(start) - sample));
    let crept = creep(sample, start, enough);
    if crept < HUGE {
        best = min(crept, best);
    } else {
        best = search(sample, best, enough).distance;
    }
    return select(0.0, best, loops_still_run());
}
