// Every buffer of a stage. The host binds by name, and a kernel may use eight of the storage ones.
// Constants in capitals that no file declares come from Rust; see `cluster/gpu/layout.rs`.
//
// Points and triangles are both *items*, and the triangles are numbered after the points.

struct Lattice { low: vec3f, cells_in_unit: f32, last_cell: vec3f, padding: f32 }
// `best` is where the quadric is lowest, and then its value there. `mixed.w` is the error.
struct Node { quadric: Quadric, best: vec4f }

struct Settings {
    source_points: u32,
    source_triangles: u32,
    // Zero when there are no attributes.
    source_vertices: u32,
    channel_count: u32,
    motion_channels: u32,
    typical_triangles: f32,
    is_optimal: u32,
    slots: u32,
    usual_area: f32,
    // It keeps the array aligned.
    padding: f32,
    more_padding: vec2f,
    // A fixed and a shared weight for each channel.
    channel_weights: array<vec4f, MAX_CHANNELS>,
}

// Written by the host for each request.
struct State { lattice: Lattice, scan_length: u32, is_listed: u32, split: u32, seed: u32 }

struct Tally { clusters: u32, triangles: u32, has_overflowed: atomic<u32>, round: u32 }

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<uniform> state: State;
@group(0) @binding(2) var<storage, read_write> tally: Tally;

@group(0) @binding(3) var<storage, read_write> points: array<Point>;
@group(0) @binding(4) var<storage, read_write> triangles: array<u32>;
@group(0) @binding(5) var<storage, read_write> masses: array<Mass>;

// Of the source alone. Where each point's row starts, then the rows of wedges.
@group(0) @binding(6) var<storage, read_write> adjacency: array<u32>;
// Each wedge's three vertices, its own first.
@group(0) @binding(7) var<storage, read_write> corners: array<u32>;
@group(0) @binding(8) var<storage, read_write> channels: array<vec4f>;

// Each point's cell, or while the octree is summed, the points along its curve.
@group(0) @binding(9) var<storage, read_write> cells: array<u32>;
@group(0) @binding(10) var<storage, read_write> keys: array<vec2u>;
// After a merge, the triangles that remain.
@group(0) @binding(11) var<storage, read_write> table: array<atomic<u32>>;
// For each item, the one that stands for its key. After a merge, each point's cluster.
@group(0) @binding(12) var<storage, read_write> places: array<u32>;
@group(0) @binding(13) var<storage, read_write> facings: array<atomic<i32>>;
// For each place, the first item that has it.
@group(0) @binding(14) var<storage, read_write> firsts: array<atomic<u32>>;
// A cluster goes by its first point.
@group(0) @binding(15) var<storage, read_write> cluster_of: array<u32>;
@group(0) @binding(16) var<storage, read_write> counts: array<u32>;

@group(0) @binding(17) var<storage, read_write> extremes: array<atomic<u32>>;
@group(0) @binding(18) var<storage, read_write> sums: array<atomic<i32>>;
@group(0) @binding(19) var<storage, read_write> merged_points: array<Point>;
@group(0) @binding(20) var<storage, read_write> merged_masses: array<Mass>;

// These borrow the memory of others while the octree is summed. A node lies at its first slot.
@group(0) @binding(21) var<storage, read_write> nodes: array<Node>;
// At each end of a node's run of slots, the other end.
@group(0) @binding(22) var<storage, read_write> ends: array<u32>;
@group(0) @binding(23) var<storage, read_write> errors: array<f32>;
// Where each round's gaps start, then the gaps.
@group(0) @binding(24) var<storage, read_write> gaps: array<u32>;
