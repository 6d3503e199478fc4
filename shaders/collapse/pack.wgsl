// Packs a finished level into `archive`, with only the vertices that it uses and the floats that
// their channels use, so that the passes can go on and the host reads all levels back at once.
//
// `collapse/gpu/packed.rs` reads the result. All its indices count within the segment.

// Where each array of a packed level starts, in words from the level's start. The points come
// first, at four words each.
struct PackedOffsets {
    level_to_source: u32,
    // For each point of the level before, the point that it has merged into, or DROPPED.
    parents: u32,
    // The packed vertex at each corner, or the point if there are no attributes.
    corners: u32,
    // For each packed vertex: its point, its index in the source, and its channels.
    vertex_points: u32,
    source_vertices: u32,
    channels: u32,
    end: u32,
}

fn packed_offsets() -> PackedOffsets {
    var offsets: PackedOffsets;
    offsets.level_to_source = 4u * state.progress.points;
    offsets.parents = offsets.level_to_source + state.progress.points;
    offsets.corners = offsets.parents + state.last_points;
    offsets.vertex_points = offsets.corners + 3u * state.progress.triangles;
    offsets.source_vertices = offsets.vertex_points + state.level_vertices;
    offsets.channels = offsets.source_vertices + state.level_vertices;
    offsets.end = offsets.channels + settings.channel_words * state.level_vertices;
    return offsets;
}

fn pack_word(offset: u32, word: u32) {
    atomicStore(&archive[state.level_start + offset], word);
}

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
