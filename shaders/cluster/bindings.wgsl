// The structs and buffers of vertex clustering on the GPU. The host binds buffers by name, and a
// kernel may use at most eight storage buffers. Constants in capitals that no file declares come
// from Rust; see `src/cluster/gpu/layout.rs`.
//
// Points and triangles share one hash table and one prefix sum. Both are called *items*, and the
// triangles are numbered after the points. A key's *entry* is the one item that the table holds
// for it.

// A position's cell is `clamp((position - origin) * cells_per_unit, 0, last_cell)`.
struct UniformGrid { origin: vec3f, cells_per_unit: f32, last_cell: vec3f, padding: f32 }

// The summed quadrics of an octree node. `minimum.xyz` is where they are lowest, and `minimum.w`
// their value there. `quadric.mixed.w` holds the node's error.
struct OctreeNode { quadric: Quadric, minimum: vec4f }

// Written by the host once for each mesh.
struct ClusterSettings {
    // The counts of the mesh that is clustered, which may itself be a level.
    source_points: u32,
    source_triangles: u32,
    // Zero when there are no attributes.
    source_vertices: u32,
    channel_count: u32,
    // How many of the channels, from the first, hold skinning and morphs.
    motion_channels: u32,
    // Attributes are weighted as in a mesh of this many triangles.
    typical_triangles: f32,
    // 1 if a representative minimises its cluster's quadric, and 0 if it is the centroid.
    is_optimal: u32,
    table_slots: u32,
    // In squared working units.
    mean_one_ring_area: f32,
    // The padding aligns the array to 16 bytes.
    padding: f32,
    more_padding: vec2f,
    // A channel's weight is `x + y / typical_triangles`.
    channel_weights: array<vec4f, MAX_CHANNELS>,
}

// Written by the host for each request.
struct ClusterState {
    grid: UniformGrid,
    // The number of items.
    scan_length: u32,
    // 1 if `cells` gives each point's cell, and 0 if `grid` does.
    has_explicit_cells: u32,
    // A `NormalSplit`, such as `SPLIT_OFF`.
    normal_split: u32,
    // Chooses the hash functions.
    seed: u32,
}

// Zeroed by the host before each request, and read back after a count.
struct ClusterReport {
    clusters: u32,
    // The number of triangles that remain.
    triangles: u32,
    // 1 if an item found no slot in the hash table.
    has_overflowed: atomic<u32>,
    // The current round of `node_schedule`.
    round: u32,
}

@group(0) @binding(0) var<uniform> settings: ClusterSettings;
@group(0) @binding(1) var<uniform> state: ClusterState;
@group(0) @binding(2) var<storage, read_write> report: ClusterReport;

@group(0) @binding(3) var<storage, read_write> points: array<Point>;
// Three point indices for each triangle.
@group(0) @binding(4) var<storage, read_write> triangles: array<u32>;
// Each point's quadric (QEM) and area-weighted normal.
@group(0) @binding(5) var<storage, read_write> plane_sums: array<PlaneSums>;

// These three are filled only for the source. The adjacency is in CSR form: where each point's
// one-ring starts, and then the opposite edge of each triangle in each one-ring.
@group(0) @binding(6) var<storage, read_write> adjacency: array<u32>;
// For each triangle of a one-ring, its three vertices, starting at the one-ring's own point.
@group(0) @binding(7) var<storage, read_write> one_ring_vertices: array<u32>;
// Attribute values, indexed by `vertex * channel_count + channel`.
@group(0) @binding(8) var<storage, read_write> channels: array<vec4f>;

// Each point's cell. While the octree is summed, each leaf's point.
@group(0) @binding(9) var<storage, read_write> cells: array<u32>;
// Each point's 64-bit hash key, low word first.
@group(0) @binding(10) var<storage, read_write> keys: array<vec2u>;
// The hash table. After a merge, the indices of the triangles that remain.
@group(0) @binding(11) var<storage, read_write> table: array<atomic<u32>>;
// For each item, its key's entry. After a merge, each point's compacted cluster index.
@group(0) @binding(12) var<storage, read_write> entry_of: array<u32>;
// For each entry that is a point, the sum of its subcell's normals: three fixed-point words.
@group(0) @binding(13) var<storage, read_write> normal_sums: array<atomic<i32>>;
// For each entry, the lowest item that has it.
@group(0) @binding(14) var<storage, read_write> first_item: array<atomic<u32>>;
// Each point's cluster, which is identified by its first point.
@group(0) @binding(15) var<storage, read_write> cluster_of: array<u32>;
// The prefix sum over the flags of first items, which numbers clusters and remaining triangles.
@group(0) @binding(16) var<storage, read_write> counts: array<u32>;

// Two records for each cluster, at the index of its first point: see `representatives.wgsl`.
@group(0) @binding(17) var<storage, read_write> bounds: array<atomic<u32>>;
@group(0) @binding(18) var<storage, read_write> accumulators: array<atomic<i32>>;
// The results of a merge, by compacted cluster index.
@group(0) @binding(19) var<storage, read_write> merged_points: array<Point>;
@group(0) @binding(20) var<storage, read_write> merged_plane_sums: array<PlaneSums>;

// These four reuse other buffers while the octree is summed. A node is stored at its first leaf.
@group(0) @binding(21) var<storage, read_write> nodes: array<OctreeNode>;
// At each end of a node's range of leaves, the other end.
@group(0) @binding(22) var<storage, read_write> range_ends: array<u32>;
// The error of each internal node.
@group(0) @binding(23) var<storage, read_write> node_errors: array<f32>;
// Where each round's list starts in this array, and then the lists of internal nodes.
@group(0) @binding(24) var<storage, read_write> node_schedule: array<u32>;
