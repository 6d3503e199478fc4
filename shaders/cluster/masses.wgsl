// The quadric and the normal of each of the source's points, from the host's rows.

fn wedge_at(slot: u32) -> Wedge {
    let first = settings.source_points + 1u + 2u * slot;
    return Wedge(rows[first], rows[first + 1u]);
}

fn vertex_at(corner: u32) -> u32 {
    return corners[3u * settings.source_triangles + corner];
}

fn own_vertex(slot: u32) -> u32 {
    if settings.source_vertices == 0u {
        return 0u;
    }
    return vertex_at(corners[slot]);
}

fn vertices_at(slot: u32) -> vec3u {
    let others = other_corners(corners[slot]);
    return vec3u(vertex_at(corners[slot]), vertex_at(others.x), vertex_at(others.y));
}

@compute @workgroup_size(GROUP_SIZE)
fn find_masses(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let row = vec2u(rows[point], rows[point + 1u]);
        masses[point] = point_quadric(point, row, settings.typical_triangles);
    }
}
