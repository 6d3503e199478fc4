// Reading the mesh and the trees. Twin of `mesh/rows.rs` and `collapse/state.rs`.

// A triangle seen from one of its points: the other two, in winding order.
struct Wedge { next: u32, previous: u32 }

// The slots of `rows` that hold a point's corners, from x up to y.
fn row_of(point: u32) -> vec2u {
    return vec2u(rows[point], rows[point + 1u]) + settings.source_points + 1u;
}

fn other_corners(corner: u32) -> vec2u {
    let side = corner % 3u;
    return vec2u(
        select(corner + 1u, corner - 2u, side == 2u),
        select(corner - 1u, corner + 2u, side == 0u),
    );
}

fn wedge_at(slot: u32) -> Wedge {
    let others = other_corners(rows[slot]);
    return Wedge(triangles[others.x], triangles[others.y]);
}

fn touches(wedge: Wedge, point: u32) -> bool {
    return wedge.next == point || wedge.previous == point;
}

fn corners_of(triangle: u32) -> vec3u {
    return vec3u(
        triangles[3u * triangle],
        triangles[3u * triangle + 1u],
        triangles[3u * triangle + 2u],
    );
}

fn are_distinct(three: vec3u) -> bool {
    return all(three != three.yzx);
}

fn vertex_slot(corner: u32) -> u32 {
    return 3u * settings.source_triangles + corner;
}

// The vertices of a wedge's triangle, starting with its own.
fn vertices_at(slot: u32) -> vec3u {
    let corner = rows[slot];
    let others = other_corners(corner);
    return vec3u(
        triangles[vertex_slot(corner)],
        triangles[vertex_slot(others.x)],
        triangles[vertex_slot(others.y)],
    );
}

fn has_flag(point: u32, flags: u32) -> bool {
    return (points[point].tag & flags) != 0u;
}

fn triangles_on(point: u32, neighbour: u32) -> u32 {
    let row = row_of(point);
    var count = 0u;
    for (var slot = row.x; slot < row.y; slot++) {
        count += u32(touches(wedge_at(slot), neighbour));
    }
    return count;
}

// Both other points of each wedge in turn: ends 2 * slot and 2 * slot + 1 belong to `slot`.
fn end_at(end: u32) -> u32 {
    let others = other_corners(rows[end / 2u]);
    return triangles[select(others.y, others.x, end % 2u == 0u)];
}

// Whether the edge has one triangle on each side, and they are wound alike.
fn is_plain_edge(point: u32, neighbour: u32) -> bool {
    let row = row_of(point);
    var sides = vec2u();
    for (var slot = row.x; slot < row.y; slot++) {
        let wedge = wedge_at(slot);
        sides += vec2u(vec2u(wedge.next, wedge.previous) == vec2u(neighbour));
    }
    return all(sides == vec2u(1u));
}

fn is_sliver(first: vec3f, second: vec3f, normal: vec3f) -> bool {
    let size = length_squared(first) + length_squared(second);
    return length_squared(normal) <= SLIVER * size * size;
}

// The point that `point` becomes: the root of its tree, or itself, unless it is dropped.
fn target_of(point: u32) -> u32 {
    let root = moved[point].tag;
    return select(root, point, root == NONE);
}

fn is_limited() -> bool {
    return settings.goal.limit >= 0.0;
}

fn max_distance() -> f32 {
    let limit = select(HUGE, settings.goal.limit, is_limited() && settings.lane_count > 0u);
    return select(limit, settings.goal.threshold, settings.goal.threshold >= 0.0);
}

// In the tag of a source point, beside its home.
const ON_BORDER = 0x80000000u;

fn home_of(source_point: u32) -> u32 {
    return source_points[source_point].tag & ~ON_BORDER;
}

fn mark_of(point: u32) -> u32 {
    return atomicLoad(&marks[point]);
}

fn raise_mark(tree: u32, mark: u32) {
    if tree != NONE {
        atomicMax(&marks[tree], mark);
    }
}

fn hash(value: u32) -> u32 {
    let mixed = value * 0x9e3779b1u;
    return (mixed ^ (mixed >> 15u)) * 0x85ebca6bu;
}

fn key_of(cost: f32, salt: u32) -> u32 {
    let bin = (bitcast<u32>(cost) >> (31u - DIGIT_BITS)) & (BINS - 1u);
    return (bin << DIGIT_BITS) | (hash(salt) >> (32u - DIGIT_BITS));
}

fn failure_bit(first: u32, second: u32) -> u32 {
    return 0x100u << ((hash(origins[first] ^ origins[second]) >> 16u) % 24u);
}
