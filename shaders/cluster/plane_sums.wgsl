// Sums the quadric error metric (QEM) and the area-weighted normal over each source point's
// one-ring. Twin of `src/cluster/cpu/plane_sums.rs`.
//
// The sums themselves are in `common/point_quadric.wgsl`. It reads the adjacency, which the host
// uploads in CSR form, through the three functions below. A `slot` is one triangle of a one-ring.

fn opposite_edge_at(slot: u32) -> OppositeEdge {
    let first = settings.source_points + 1u + 2u * slot;
    return OppositeEdge(adjacency[first], adjacency[first + 1u]);
}

// The triangle's vertex at the one-ring's own point.
fn own_vertex(slot: u32) -> u32 {
    if settings.source_vertices == 0u {
        return 0u;
    }
    return one_ring_vertices[3u * slot];
}

fn vertices_at(slot: u32) -> vec3u {
    return vec3u(
        one_ring_vertices[3u * slot],
        one_ring_vertices[3u * slot + 1u],
        one_ring_vertices[3u * slot + 2u],
    );
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn sum_planes(@builtin(global_invocation_id) id: vec3u) {
    let point = thread_index(id);
    if point < settings.source_points {
        let one_ring = vec2u(adjacency[point], adjacency[point + 1u]);
        var faces = face_quadric(point, one_ring, settings.typical_triangles, Salience(), true);
        if faces.needs_constraint_planes {
            let constraints =
                constraint_planes(point, one_ring, settings.typical_triangles, Salience());
            faces.plane_sums.quadric = add_quadrics(faces.plane_sums.quadric, constraints);
        }
        plane_sums[point] = faces.plane_sums;
    }
}

fn channel_slot(vertex: u32, channel: u32) -> u32 {
    return vertex * settings.channel_count + channel;
}

fn weights_of(channel: u32) -> vec4f {
    return settings.channel_weights[channel];
}
