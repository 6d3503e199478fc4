// The quadric and the normal of each of the source's points, from the host's rows.

fn wedge_at(slot: u32) -> OppositeEdge {
    let first = settings.source_points + 1u + 2u * slot;
    return OppositeEdge(adjacency[first], adjacency[first + 1u]);
}

fn own_vertex(slot: u32) -> u32 {
    if settings.source_vertices == 0u {
        return 0u;
    }
    return corners[3u * slot];
}

fn vertices_at(slot: u32) -> vec3u {
    return vec3u(corners[3u * slot], corners[3u * slot + 1u], corners[3u * slot + 2u]);
}

@compute @workgroup_size(GROUP_SIZE)
fn find_masses(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let row = vec2u(adjacency[point], adjacency[point + 1u]);
        var faces = face_planes(point, row, settings.typical_triangles, true);
        if faces.has_edges {
            faces.mass.quadric = add_quadrics(faces.mass.quadric, edge_planes(point, row));
        }
        masses[point] = faces.mass;
    }
}
