// Packs a finished level into `archive`, with only the vertices that it uses and the floats that
// their channels use, so that the passes can go on and the host reads all levels back at once.

fn thread_source_vertex(id: vec3u) -> u32 {
    enter_segment(id.z);
    return element_in(id, 0u, settings.source_vertices);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn clear_vertex_flags(@builtin(global_invocation_id) id: vec3u) {
    let vertex = thread_source_vertex(id);
    if vertex != NONE {
        counts[count_slot(vertex)] = 0u;
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn flag_vertices(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle != NONE {
        for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
            atomicStore(&cursors[count_slot(triangles[vertex_slot(corner)])], 1u);
        }
    }
}

// A thread for each point of the level before, which has at least as many as this one.
@compute @workgroup_size(WORKGROUP_SIZE)
fn pack_points(@builtin(global_invocation_id) id: vec3u) {
    enter_segment(id.z);
    let index = element_in(id, 0u, state.last_points);
    if index == NONE {
        return;
    }
    let offsets = packed_offsets();
    var source_index = index;
    if state.levels_packed > 0u {
        source_index = atomicLoad(&archive[state.last_start + 4u * state.last_points + index]);
    }
    let parent = level_point_of(settings.first_point + source_index);
    pack_word(offsets.parents + index, select(local_index(parent), DROPPED, parent == DROPPED));
    if index < state.progress.points {
        let own = points[settings.first_point + index];
        let words = vec4u(bitcast<vec3u>(own.position), own.tag);
        for (var word = 0u; word < 4u; word++) {
            pack_word(4u * index + word, words[word]);
        }
        pack_word(offsets.level_to_source + index, level_to_source[settings.first_point + index]);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn pack_triangles(@builtin(global_invocation_id) id: vec3u) {
    let triangle = thread_triangle(id);
    if triangle == NONE {
        return;
    }
    let offsets = packed_offsets();
    for (var corner = 3u * triangle; corner < 3u * triangle + 3u; corner++) {
        let point = local_index(triangles[corner]);
        var packed = point;
        if settings.source_vertices > 0u {
            packed = prefix_sum_at(triangles[vertex_slot(corner)]);
            pack_word(offsets.vertex_points + packed, point);
        }
        pack_word(offsets.corners + corner - 3u * settings.first_triangle, packed);
    }
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn pack_vertices(@builtin(global_invocation_id) id: vec3u) {
    let vertex = thread_source_vertex(id);
    if vertex == NONE || prefix_sum_at(vertex + 1u) == prefix_sum_at(vertex) {
        return;
    }
    let offsets = packed_offsets();
    let packed = prefix_sum_at(vertex);
    pack_word(offsets.source_vertices + packed, vertex);
    var offset = offsets.channels + packed * settings.channel_words;
    for (var channel = 0u; channel < settings.channel_count; channel++) {
        let words = bitcast<vec4u>(channel_of(vertex, channel));
        for (var word = 0u; word < u32(weights_of(channel).z); word++) {
            pack_word(offset, words[word]);
            offset++;
        }
    }
}
