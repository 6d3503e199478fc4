// Reading the mesh and the trees. Twin of `mesh/adjacency.rs` and `collapse/state.rs`.

// The slots of `adjacency` that hold a point's corners, from x up to y.
fn row_of(point: u32) -> vec2u {
    return vec2u(adjacency[point], adjacency[point + 1u]) + settings.source_points + 1u;
}

fn wedge_at(slot: u32) -> OppositeEdge {
    let others = other_corners(adjacency[slot]);
    return OppositeEdge(triangles[others.x], triangles[others.y]);
}

fn touches(opposite: OppositeEdge, point: u32) -> bool {
    return opposite.next == point || opposite.previous == point;
}

fn vertex_slot(corner: u32) -> u32 {
    return 3u * settings.source_triangles + corner;
}

fn own_vertex(slot: u32) -> u32 {
    if settings.source_vertices == 0u {
        return 0u;
    }
    return triangles[vertex_slot(adjacency[slot])];
}

// The vertices of a wedge's triangle, starting with its own.
fn vertices_at(slot: u32) -> vec3u {
    let corner = adjacency[slot];
    let others = other_corners(corner);
    return vec3u(
        triangles[vertex_slot(corner)],
        triangles[vertex_slot(others.x)],
        triangles[vertex_slot(others.y)],
    );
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
    let others = other_corners(adjacency[end / 2u]);
    return triangles[select(others.y, others.x, end % 2u == 0u)];
}

// Whether the edge has one triangle on each side, and they are wound alike.
fn is_plain_edge(point: u32, neighbour: u32) -> bool {
    let row = row_of(point);
    var sides = vec2u();
    for (var slot = row.x; slot < row.y; slot++) {
        let opposite = wedge_at(slot);
        sides += vec2u(vec2u(opposite.next, opposite.previous) == vec2u(neighbour));
    }
    return all(sides == vec2u(1u));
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
    let limit = select(HUGE, settings.goal.limit, is_limited() && settings.channel_count > 0u);
    return select(limit, settings.goal.threshold, settings.goal.threshold >= 0.0);
}

// In the tag of a source point, beside its home.
const ON_BORDER = 0x80000000u;

fn home_of(source_point: u32) -> u32 {
    return source_points[source_point].tag & ~ON_BORDER;
}

fn is_elected(link: Link) -> bool {
    return link.key != NONE && (link.key & ELECTED) != 0u;
}

fn mark_of(point: u32) -> u32 {
    return atomicLoad(&marks[point]);
}

fn raise_mark(tree: u32, mark: u32) {
    if tree != NONE {
        atomicMax(&marks[tree], mark);
    }
}

fn key_of(cost: f32, salt: u32) -> u32 {
    let bin = (bitcast<u32>(cost) >> (31u - DIGIT_BITS)) & (BINS - 1u);
    return (bin << DIGIT_BITS) | (hash(salt) >> (32u - DIGIT_BITS));
}

fn failure_bit(first: u32, second: u32) -> u32 {
    return 0x100u << ((hash(level_to_source[first] ^ level_to_source[second]) >> 16u) % 24u);
}
