// Every struct and buffer of a batch of parallel edge collapse. The host binds buffers by name, and
// a kernel may use eight of the storage ones, which is WebGPU's default limit.
//
// Each mesh of the batch is a *segment*, with a fixed range of every buffer. See segment.wgsl.
//
// A point is a welded position, and a vertex carries attributes. A tree is a set of points that
// collapses to one, its root. A key is a quantised cost. Distances are squared, in working units.
// Constants in capitals that no file declares come from Rust; see `collapse/gpu/shaders.rs`.

// The other end of a point's cheapest edge, and that edge's cost key. Either may be NONE.
struct ParentEdge { parent: u32, key: u32 }
// A point's entry in its tree's linked list. The root's summary is `key << 8 | triangles removed`.
struct TreeMember { next: u32, summary: u32 }
// A component that may be dropped: the cost of that, its squared diagonal, its aggregate or NONE,
// and the count at which its edges stop collapsing.
struct ConnectedComponent { cost: f32, size: f32, aggregate: u32, min_triangles: u32 }
// What is left of a component, and the point that stands for it among the trees.
struct ComponentRemnant { triangles: atomic<u32>, root: atomic<u32> }
// The collapse that removed a source point, for a progressive mesh.
struct Removal { merged: Point, pass_number: u32, summary: u32, padding: vec2u }
struct SharedPoint { position: vec3f, tag: atomic<u32> }
struct SharedEdge { parent: u32, key: atomic<u32> }
struct Aabb { low: vec3f, high: vec3f }
// A surviving point and its entry of `level_to_source`, on their way to their new index.
struct CompactedPoint { point: Point, source_index: u32 }
// Where the passes end. See `Goal` in `collapse/rules.rs`.
struct GpuGoal {
    // In `levels`, zero stands for half of the last level.
    triangles: u32,
    // A negative `limit` or `threshold` stands for none.
    limit: f32,
    threshold: f32,
    // These three are 0 or 1.
    keeps_topology: u32,
    changes_classes: u32,
    caps_error_if_held: u32,
    // The measuring kernels report no lower distance. They do not run if it is negative.
    error_floor: f32,
    // Distances up to this count as rounding noise.
    noise: f32,
    // See the methods of these names.
    late_fraction: f32,
    late_spread: u32,
    max_stalls: u32,
    component_factor: f32,
    // The selection error's samples: the stride through those of the source, how many that takes,
    // and the number on the level. See `error/selection_source.wgsl`.
    sample_stride: u32,
    source_samples: u32,
    level_samples: u32,
    padding: u32,
}
// The counts between passes. See `collapse/rules.rs`, for `Plan` too.
struct Progress { triangles: u32, points: u32, passes: u32, stalls: u32 }
struct Plan { quota: u32, fraction: f32, max_members: u32, retry_failed_edges: u32 }

// What the host says of one segment.
struct GpuSegment {
    salience: Salience,
    // Where the segment's ranges start: among the points, the triangles, the vertices and the
    // components, and in `channels`, `channel_weights`, `counts`, `bvh`, `levels`, `scratch` and
    // `samples`.
    first_point: u32,
    first_triangle: u32,
    first_vertex: u32,
    first_component: u32,
    first_channel: u32,
    first_weight: u32,
    first_count: u32,
    first_node: u32,
    first_level: u32,
    first_scratch: u32,
    first_sample: u32,
    // The most levels to make, and the lowest goal that halving may set.
    level_count: u32,
    min_half: u32,
    // The words of `archive` that its levels may fill, and those of one vertex's packed channels.
    archive_room: u32,
    channel_words: u32,
    source_points: u32,
    source_triangles: u32,
    // Zero when there are no attributes.
    source_vertices: u32,
    channel_count: u32,
    // How many of the first channels are the displacements of morph targets and poses.
    motion_channels: u32,
    component_count: u32,
    // See the function of this name in `collapse/rules.rs`.
    limit_search_steps: u32,
    // The source's area, and the weight of a face's own normal in shading.
    area: f32,
    face_normal_weight: f32,
    // The rest is the same in all segments of a batch.
    segment_count: u32,
    all_points: u32,
    all_triangles: u32,
    // The fraction of the regions that a pass collapses, or zero for tree collapse.
    region_fraction: f32,
}

// One level of a segment. The host writes its goal, and pack.wgsl the rest.
struct GpuLevel {
    goal: GpuGoal,
    progress: Progress,
    // Its first word in `archive`, and its number of vertices.
    start: u32,
    vertices: u32,
    // The squared Hausdorff distance, or a negative number if it was not measured.
    hausdorff: f32,
    // Zero if the segment was handed to the host before it had reached the goal.
    is_complete: u32,
}

// How far one segment has come. The kernels of control.wgsl write it, and the others read it as a
// uniform.
struct GpuPassState {
    goal: GpuGoal,
    progress: Progress,
    plan: Plan,
    // One of the PHASE_ constants.
    phase: u32,
    // The highest cost bin that a tree may reach.
    threshold: u32,
    // The largest mean squared distance of a merged point from its planes.
    max_distance: f32,
    // The elements in the next prefix sum.
    scan_length: u32,
    // The highest key that trimming keeps.
    cut: u32,
    // The triangles that the trees in the bins below that of `cut` remove.
    before_cut: u32,
    // The largest distance at any point, before triangles are sampled.
    error_at_points: f32,
    // The length of the work list that is being read. See list.wgsl.
    listed: u32,
    // Which of the two work lists is being read.
    list_index: u32,
    // The largest distance when the last work list was closed. Searches from points end within it.
    early_out: f32,
    // Whether the segment takes part in the dispatches up to the next control kernel.
    runs: u32,
    // One of the STATUS_ constants.
    status: u32,
    levels_packed: u32,
    // The first word and the vertices of the level that is being packed.
    level_start: u32,
    level_vertices: u32,
    // The first word and the points of the level before it, which may be the source.
    last_start: u32,
    last_points: u32,
    // The words of `archive` that the segment's levels fill.
    archive_used: u32,
    // The most loop iterations that any one thread's distance queries have taken.
    most_iterations: u32,
    // The squared Hausdorff distance of the last level that was measured.
    last_hausdorff: f32,
}

// The counters that all threads of a segment share.
struct GpuCollapseTally {
    // The length of the work list that is being filled.
    listed: atomic<u32>,
    // The bits of the largest squared distance so far.
    largest: atomic<u32>,
    // The most loop iterations of any thread that has measured the current level.
    iterations: atomic<u32>,
}

@group(0) @binding(0) var<uniform> segments: array<GpuSegment, MAX_SEGMENTS>;
@group(0) @binding(1) var<uniform> states: array<GpuPassState, MAX_SEGMENTS>;
// The memory of `states`, for the kernels that write it.
@group(0) @binding(2) var<storage, read_write> control: array<GpuPassState, MAX_SEGMENTS>;
// The workgroup counts of the indirect dispatches, indexed by the DOMAIN_ constants.
@group(0) @binding(3) var<storage, read_write> dispatch_args: array<vec4u, DOMAIN_COUNT>;
@group(0) @binding(4) var<storage, read_write> tallies: array<GpuCollapseTally, MAX_SEGMENTS>;
// A histogram of BINS costs for each segment. It is empty between uses. See histogram.wgsl.
@group(0) @binding(31) var<storage, read_write> bins: array<atomic<u32>>;
// Each channel's weight is `x + y / triangles`, z is the number of floats that it uses, and w its
// weight in shading.
@group(0) @binding(32) var<uniform> channel_weights: array<vec4f, MAX_BATCH_CHANNELS>;
@group(0) @binding(33) var<storage, read_write> levels: array<GpuLevel>;
// The source's samples for the selection error, as bits. See `error/selection_source.wgsl`.
@group(0) @binding(37) var<storage, read_write> samples: array<vec4u>;
// The number of words in use after this first one, and then the packed levels. See pack.wgsl.
@group(0) @binding(34) var<storage, read_write> archive: array<atomic<u32>>;

@group(0) @binding(5) var<storage, read_write> points: array<Point>;
// The point at each corner, then the vertex at each corner.
@group(0) @binding(6) var<storage, read_write> triangles: array<u32>;
// Point-to-triangle adjacency in CSR form: each point's offset, then the corners of each one-ring.
@group(0) @binding(7) var<storage, read_write> adjacency: array<u32>;
// For each point, one of the source points that merged into it, counted within the segment.
@group(0) @binding(8) var<storage, read_write> level_to_source: array<u32>;
@group(0) @binding(9) var<storage, read_write> bvh: array<Aabb>;

@group(0) @binding(10) var<storage, read_write> quadrics: array<Quadric>;
@group(0) @binding(11) var<storage, read_write> parent_edges: array<ParentEdge>;
// Where each point goes, tagged with the root of its tree if it has one.
@group(0) @binding(12) var<storage, read_write> moved: array<Point>;
// The memory of `moved` and of `parent_edges`, for kernels whose threads share a tag or a key.
@group(0) @binding(35) var<storage, read_write> shared_moved: array<SharedPoint>;
@group(0) @binding(36) var<storage, read_write> shared_edges: array<SharedEdge>;
@group(0) @binding(13) var<storage, read_write> members: array<TreeMember>;
// The status of the tree at each root: one of the MARK_ constants.
@group(0) @binding(14) var<storage, read_write> marks: array<atomic<u32>>;

// The attribute channels of each vertex in turn.
@group(0) @binding(15) var<storage, read_write> channels: array<vec4f>;
// The merge forest of the vertices. See transfer.wgsl.
@group(0) @binding(16) var<storage, read_write> leaders: array<u32>;
// For each vertex, an area and then its area-weighted channels. Zero between passes.
@group(0) @binding(17) var<storage, read_write> sums: array<vec4f>;

// The input and output of a prefix sum. See scan.wgsl.
@group(0) @binding(18) var<storage, read_write> counts: array<u32>;
// The memory of `counts`, as atomics.
@group(0) @binding(19) var<storage, read_write> cursors: array<atomic<u32>>;
// The target of compaction, in the memory of `quadrics`, which is free by then.
@group(0) @binding(20) var<storage, read_write> spare_points: array<CompactedPoint>;
@group(0) @binding(21) var<storage, read_write> spare_triangles: array<u32>;
// The memory of `spare_triangles`, until a pass commits. See list.wgsl.
@group(0) @binding(30) var<storage, read_write> scratch: array<u32>;

// Each source point, tagged with the point that it has merged into, and with ON_BORDER.
@group(0) @binding(22) var<storage, read_write> source_points: array<Point>;
// The source's point at each corner, then a copy of its `adjacency`.
@group(0) @binding(23) var<storage, read_write> source_mesh: array<u32>;
@group(0) @binding(24) var<storage, read_write> source_bvh: array<Aabb>;

@group(0) @binding(25) var<storage, read_write> components: array<ConnectedComponent>;
@group(0) @binding(26) var<storage, read_write> remnants: array<ComponentRemnant>;
// For each source point, its connected component if that may be dropped, or else NONE.
@group(0) @binding(27) var<storage, read_write> point_components: array<u32>;

// For each point, the lowest candidate around it. See independent_set.wgsl.
@group(0) @binding(28) var<storage, read_write> local_minima: array<atomic<u32>>;
// For each source point, the collapse that removed it.
@group(0) @binding(29) var<storage, read_write> removals: array<Removal>;
