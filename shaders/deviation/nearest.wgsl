// The distance from a position to a surface. All distances are squared.
//
// The `searched_` functions say which surface: to_level.wgsl and to_source.wgsl each supply a set.

// A spot on a triangle, as weights of its two sides.
struct Foot { distance: f32, first: f32, second: f32 }
struct Nearest { distance: f32, triangle: u32 }

// The nearest spot if `offset` lies over the triangle, and otherwise a near one on its rim.
fn project(offset: vec3f, first_side: vec3f, second_side: vec3f) -> Foot {
    let normal = cross(first_side, second_side);
    let across = cross(normal, offset);
    let raw = max(vec2f(dot(across, second_side), -dot(across, first_side)), vec2f());
    let weights = raw * (1.0 / max(raw.x + raw.y, length_squared(normal) + TINY));
    return Foot(
        length_squared(offset - first_side * weights.x - second_side * weights.y),
        weights.x,
        weights.y,
    );
}

fn segment_distance(offset: vec3f, side: vec3f) -> f32 {
    let size = length_squared(side);
    return length_squared(offset - side * (clamp(dot(offset, side), 0.0, size) / (size + TINY)));
}

fn triangle_distance(sample: vec3f, triangle: u32) -> f32 {
    let a = searched_point(searched_corner(3u * triangle));
    let b = searched_point(searched_corner(3u * triangle + 1u));
    let c = searched_point(searched_corner(3u * triangle + 2u));
    let rim = min(
        min(segment_distance(sample - a, b - a), segment_distance(sample - b, c - b)),
        segment_distance(sample - c, a - c),
    );
    return min(rim, project(sample - a, b - a, c - a).distance);
}

fn searched_fan(point: u32) -> vec2u {
    let start = searched_row(point);
    let end = searched_row(point + 1u);
    let is_crowded = end - start > WALK_WEDGES;
    return vec2u(start, select(end, start, is_crowded)) + settings.source_points + 1u;
}

fn searched_wedge(slot: u32) -> Wedge {
    let others = other_corners(searched_row(slot));
    return Wedge(searched_corner(others.x), searched_corner(others.y));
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
        if point == here {
            break;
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
    var step = 0u;
    for (; step < SEARCH_STEPS; step++) {
        let bounds = searched_box(start + node);
        let gap = max(max(bounds.low - sample, sample - bounds.high), vec3f());
        if length_squared(gap) < nearest.distance {
            if level > 0u {
                level--;
                start -= level_length(count, level);
                node *= BRANCHING;
                continue;
            }
            for (
                var triangle = node * BRANCHING;
                triangle < min((node + 1u) * BRANCHING, count);
                triangle++
            ) {
                let distance = triangle_distance(sample, triangle);
                if distance < nearest.distance {
                    nearest = Nearest(distance, triangle);
                }
            }
            if nearest.distance <= enough {
                return nearest;
            }
        }
        while level < top
            && (node % BRANCHING == BRANCHING - 1u || node + 1u == level_length(count, level))
        {
            start += level_length(count, level);
            level++;
            node /= BRANCHING;
        }
        if level == top {
            return nearest;
        }
        node++;
    }
    // Lavapipe ends all loops once a thread has run 65,535 iterations. What a search found by then
    // means nothing, so the sample is dropped.
    if step < SEARCH_STEPS {
        return Nearest(0.0, NONE);
    }
    return nearest;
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
            let wedge = searched_wedge(slot);
            let foot = project(
                sample - centre,
                searched_point(wedge.next) - centre,
                searched_point(wedge.previous) - centre,
            );
            if foot.distance <= enough {
                return foot.distance;
            }
            if foot.distance < best {
                best = foot.distance;
                point = select(wedge.previous, wedge.next, foot.first > foot.second);
            }
        }
    }
    best = min(best, length_squared(searched_point(start) - sample));
    return search(sample, best, enough).distance;
}
