// Finds a thread's segment, which is one mesh of the batch, and its element there.
//
// A dispatch has a layer of workgroups in z for each segment, as wide as the largest needs. Points,
// triangles and components are numbered across the batch, and each segment compacts towards the
// start of its own range. Vertices are numbered within a segment. So is whatever salts a hash, so
// that a mesh's result does not depend on the rest of its batch.

// The index of the thread's segment, and copies of its entries in `segments` and `states`.
var<private> segment: u32;
var<private> settings: GpuSegment;
var<private> state: GpuPassState;

fn enter_segment(index: u32) {
    segment = index;
    settings = segments[index];
    state = states[index];
}

// The same for a kernel that binds `control`, and so cannot bind `states`.
fn enter_segment_to_write(index: u32) {
    segment = index;
    settings = segments[index];
    state = control[index];
}

// The thread's element of the `count` from `first` on. NONE if it has none, or its segment rests.
fn element_in(id: vec3u, first: u32, count: u32) -> u32 {
    return select(NONE, first + thread_index(id), thread_index(id) < count && state.runs != 0u);
}

// Each `thread_` function enters the thread's segment, and returns its element or NONE.
fn thread_point(id: vec3u) -> u32 {
    enter_segment(id.z);
    return element_in(id, settings.first_point, state.progress.points);
}

fn thread_triangle(id: vec3u) -> u32 {
    enter_segment(id.z);
    return element_in(id, settings.first_triangle, state.progress.triangles);
}

fn thread_source_point(id: vec3u) -> u32 {
    enter_segment(id.z);
    return element_in(id, settings.first_point, settings.source_points);
}

fn thread_source_triangle(id: vec3u) -> u32 {
    enter_segment(id.z);
    return element_in(id, settings.first_triangle, settings.source_triangles);
}

// A point's index within its segment.
fn local_index(point: u32) -> u32 {
    return point - settings.first_point;
}

// One of the source points that merged into `point`.
fn source_point_of(point: u32) -> u32 {
    return settings.first_point + level_to_source[point];
}

// Each segment's range of points ends with one that is not used. Its entry in `adjacency` ends the
// last one-ring, and that in `marks` counts loop iterations: see `end_limit_check`.
fn spare_point() -> u32 {
    return settings.first_point + settings.source_points;
}

// The index in `channels` of a vertex's channel.
fn channel_slot(vertex: u32, channel: u32) -> u32 {
    return settings.first_channel + vertex * settings.channel_count + channel;
}

fn weights_of(channel: u32) -> vec4f {
    return channel_weights[settings.first_weight + channel];
}
