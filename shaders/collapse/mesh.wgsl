// Reads the mesh of a segment: its point-to-triangle adjacency in CSR form, its vertices
// and its goal (where to stop). A slot of `adjacency` holds one corner of a point's one-ring. Twin
// of `mesh/adjacency.rs`.

// The slots of `adjacency` that hold a point's corners, from x up to y.
fn one_ring_of(point: u32) -> vec2u {
    return vec2u(adjacency[point], adjacency[point + 1u]) + settings.all_points;
}

// The edge opposite the corner in `slot`.
fn opposite_edge_at(slot: u32) -> OppositeEdge {
    let others = other_corners(adjacency[slot]);
    return OppositeEdge(triangles[others.x], triangles[others.y]);
}

fn touches(opposite: OppositeEdge, point: u32) -> bool {
    return opposite.next == point || opposite.previous == point;
}

// The index in `triangles` of a corner's vertex.
fn vertex_slot(corner: u32) -> u32 {
    return 3u * settings.all_triangles + corner;
}

// The vertex of the corner in `slot`, or zero if there are no attributes.
fn own_vertex(slot: u32) -> u32 {
    if settings.source_vertices == 0u {
        return 0u;
    }
    return triangles[vertex_slot(adjacency[slot])];
}

// The vertices of the triangle in `slot`, starting with that of the one-ring's centre.
fn vertices_at(slot: u32) -> vec3u {
    let corner = adjacency[slot];
    let others = other_corners(corner);
    return vec3u(
        triangles[vertex_slot(corner)],
        triangles[vertex_slot(others.x)],
        triangles[vertex_slot(others.y)],
    );
}

// How many triangles share the edge.
fn edge_triangle_count(point: u32, neighbour: u32) -> u32 {
    let one_ring = one_ring_of(point);
    var count = 0u;
    for (var slot = one_ring.x; slot < one_ring.y; slot++) {
        count += u32(touches(opposite_edge_at(slot), neighbour));
    }
    return count;
}

// The ends of the opposite edges in turn: `2 * slot` is the next point, and `2 * slot + 1` the
// previous. In a closed fan the even indices name each neighbour once.
fn neighbour_at(index: u32) -> u32 {
    let others = other_corners(adjacency[index / 2u]);
    return triangles[select(others.y, others.x, index % 2u == 0u)];
}

// The point that `point` becomes: the root of its tree, or itself, unless it is dropped.
fn target_of(point: u32) -> u32 {
    let root = moved[point].tag;
    return select(root, point, root == NONE);
}

// Whether the goal has an error limit.
fn is_limited() -> bool {
    return state.goal.limit >= 0.0;
}

// The goal's cap on the mean squared distance of a merged point from its planes.
fn goal_max_distance() -> f32 {
    let limit = select(HUGE, state.goal.limit, is_limited() && settings.channel_count > 0u);
    return select(limit, state.goal.threshold, state.goal.threshold >= 0.0);
}

// A flag in the tag of a source point: it lies on a border or a non-manifold edge.
const ON_BORDER = 0x80000000u;

// The point that a source point has merged into, or DROPPED.
fn level_point_of(source_point: u32) -> u32 {
    return source_points[source_point].tag & ~ON_BORDER;
}
