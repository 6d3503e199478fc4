// The layout of a level in `archive`. `collapse/gpu/packed.rs` reads it. All its indices count
// within the segment.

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
    // For each of the source's samples, its match on the level.
    source_matches: u32,
    // For each sample of the level: its triangle, its barycentrics, and its match on the source.
    level_matches: u32,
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
    offsets.source_matches = offsets.channels + settings.channel_words * state.level_vertices;
    offsets.level_matches = offsets.source_matches + state.goal.source_samples;
    offsets.end = offsets.level_matches + 3u * state.goal.level_samples;
    return offsets;
}

fn pack_word(offset: u32, word: u32) {
    atomicStore(&archive[state.level_start + offset], word);
}
