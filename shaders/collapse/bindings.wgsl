// Every buffer of a job. The host binds by name, and a kernel may use eight of the storage ones.
// Constants in capitals that no file declares come from Rust; see `collapse/gpu/shaders.rs`.

struct Link { parent: u32, key: u32 }
struct Member { next: u32, summary: u32 }
struct ConnectedComponent { cost: f32, size: f32, aggregate: u32 }
struct ComponentRemnant { triangles: atomic<u32>, root: atomic<u32> }
struct Removal { merged: Point, pass_number: u32, summary: u32, padding: vec2u }
struct Aabb { low: vec3f, high: vec3f }
struct Carried { point: Point, origin: u32 }
struct GpuGoal { triangles: u32, limit: f32, threshold: f32, error_floor: f32 }
struct Progress { triangles: u32, points: u32, passes: u32, idle: u32 }
struct Plan { quota: u32, fraction: f32, max_members: u32, retry_failed_edges: u32 }

// Written by the host.
struct Settings {
    goal: GpuGoal,
    source_points: u32,
    source_triangles: u32,
    // Zero when there are no attributes.
    source_vertices: u32,
    channel_count: u32,
    motion_channels: u32,
    component_count: u32,
    // Zero for tree collapse.
    region_fraction: f32,
    padding: u32,
    // A fixed and a shared weight for each channel.
    channel_weights: array<vec4f, MAX_CHANNELS>,
}

// Written by the one-thread kernels in control.wgsl, and read by the others as a uniform.
struct State {
    progress: Progress,
    plan: Plan,
    phase: u32,
    threshold: u32,
    scan_length: u32,
    // The last key that a pass keeps, and the triangles that lower bins remove.
    cut: u32,
    before_cut: u32,
    error_at_points: f32,
    // The length of the list that is being read, and which of the two it is. See list.wgsl.
    listed: u32,
    shelf: u32,
}

struct Tally {
    listed: atomic<u32>,
    // The bits of the largest squared distance so far.
    largest: atomic<u32>,
    bins: array<atomic<u32>, BINS>,
}

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<uniform> state: State;
@group(0) @binding(2) var<storage, read_write> control: State;
@group(0) @binding(3) var<storage, read_write> extents: array<vec4u, EXTENT_COUNT>;
@group(0) @binding(4) var<storage, read_write> tally: Tally;

@group(0) @binding(5) var<storage, read_write> points: array<Point>;
// The point at each corner, then the vertex at each corner.
@group(0) @binding(6) var<storage, read_write> triangles: array<u32>;
// Where each point's row starts, then the rows of corners.
@group(0) @binding(7) var<storage, read_write> adjacency: array<u32>;
@group(0) @binding(8) var<storage, read_write> level_to_source: array<u32>;
@group(0) @binding(9) var<storage, read_write> bvh: array<Aabb>;

@group(0) @binding(10) var<storage, read_write> quadrics: array<Quadric>;
@group(0) @binding(11) var<storage, read_write> links: array<Link>;
// Where each point goes, tagged with the root of its tree if it has one.
@group(0) @binding(12) var<storage, read_write> moved: array<Point>;
@group(0) @binding(13) var<storage, read_write> members: array<Member>;
@group(0) @binding(14) var<storage, read_write> marks: array<atomic<u32>>;

@group(0) @binding(15) var<storage, read_write> channels: array<vec4f>;
@group(0) @binding(16) var<storage, read_write> leaders: array<u32>;
@group(0) @binding(17) var<storage, read_write> sums: array<vec4f>;

// One buffer, under two types. See scan.wgsl.
@group(0) @binding(18) var<storage, read_write> counts: array<u32>;
@group(0) @binding(19) var<storage, read_write> cursors: array<atomic<u32>>;
// The memory of `quadrics`, which is free by then.
@group(0) @binding(20) var<storage, read_write> spare_points: array<Carried>;
@group(0) @binding(21) var<storage, read_write> spare_triangles: array<u32>;
// The same memory, until a pass commits. See list.wgsl.
@group(0) @binding(30) var<storage, read_write> scratch: array<u32>;

// Each is tagged with the point that it has merged into.
@group(0) @binding(22) var<storage, read_write> source_points: array<Point>;
// The source's point at each corner, then a copy of its `adjacency`.
@group(0) @binding(23) var<storage, read_write> source_mesh: array<u32>;
@group(0) @binding(24) var<storage, read_write> source_bvh: array<Aabb>;

@group(0) @binding(25) var<storage, read_write> components: array<ConnectedComponent>;
@group(0) @binding(26) var<storage, read_write> remnants: array<ComponentRemnant>;
// For each source point, its part if that may go.
@group(0) @binding(27) var<storage, read_write> point_components: array<u32>;

@group(0) @binding(28) var<storage, read_write> nominees: array<u32>;
// For each source point, how it went.
@group(0) @binding(29) var<storage, read_write> removals: array<Removal>;
