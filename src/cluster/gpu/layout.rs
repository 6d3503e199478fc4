//! The memory layout of vertex clustering on the GPU: the shader's files and constants, the size of
//! each buffer, and the host's mirrors of the structs in `shaders/cluster/bindings.wgsl`, which
//! documents their fields.

use bytemuck::{Pod, Zeroable};

use crate::{
    NormalSplit,
    cluster::{backend::PlaneSums, cluster_mesh::ClusterMesh, grid, grid::UniformGrid, tuning},
    gpu::{Constants, MAX_CHANNELS, Shader, bytes, export, files, scan_bytes},
    mesh::{OppositeEdge, Point},
};

/// A slot of the hash table is `age << ITEM_BITS | item`, where an item is a point or a triangle.
/// More bits would allow larger meshes, but fewer probes.
pub(super) const ITEM_BITS: u32 = 27;
/// The heights that an octree node can have: one for each bit of a leaf's index and Morton code.
pub(super) const OCTREE_HEIGHTS: usize = (u32::BITS + 3 * grid::AXIS_BITS) as usize;
/// The 32-bit words for each cluster in `bounds`.
const BOUNDS_WORDS: u32 = 10;
/// The 32-bit words for each cluster in `accumulators`.
const ACCUMULATOR_WORDS: u32 = 16;

pub(super) static SHADER: Shader = Shader {
    name: "cluster",
    constants,
    files: &[files![
        "common/dispatch",
        "common/mesh",
        "common/scan",
        "common/quadric",
        "common/point_quadric",
        "cluster/bindings",
        "cluster/scan",
        "cluster/plane_sums",
        "cluster/octree",
        "cluster/table",
        "cluster/clusters",
        "cluster/triangles",
        "cluster/representatives",
    ]],
};

fn constants(all: &mut Constants) {
    crate::quadric::define_shader_constants(all);
    export!(all, "", tuning: PLANAR_COSINE, WALL_COHERENCE, MIN_WALL_FRACTION, MIN_NORMAL_WEIGHT);
    export!(all, "", tuning: REGULARISATION, REGULARISATION_GROWTH, REGULARISATION_TRIES);
    export!(all, "", tuning: BOUNDS_MARGIN, POINT_DISTANCE_WEIGHT, MIN_POINT_DISTANCE_WEIGHT);
    export!(all, "", grid: AXIS_BITS);
    all.define("SPLIT_OFF", NormalSplit::Off as u32);
    all.define("SPLIT_WALLS", NormalSplit::Walls as u32);
    all.define("ITEM_BITS", ITEM_BITS);
    all.define("BOUNDS_WORDS", BOUNDS_WORDS);
    all.define("ACCUMULATOR_WORDS", ACCUMULATOR_WORDS);
}

/// The uniform that is written once for each mesh.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuClusterSettings {
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub channel_count: u32,
    pub motion_channels: u32,
    pub typical_triangles: f32,
    pub is_optimal: u32,
    pub table_slots: u32,
    pub mean_one_ring_area: f32,
    pub padding: f32,
    pub more_padding: [f32; 2],
    pub channel_weights: [[f32; 4]; MAX_CHANNELS],
}

/// The uniform that is written for each request.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuClusterState {
    pub grid: UniformGrid,
    pub scan_length: u32,
    pub has_explicit_cells: u32,
    pub normal_split: u32,
    pub seed: u32,
}

/// The counters that the kernels write, and the host reads after a count.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct GpuClusterReport {
    pub clusters: u32,
    pub triangles: u32,
    pub has_overflowed: u32,
    pub round: u32,
}

/// `(binding, buffer)`: the octree kernels reuse buffers that are idle while they run.
pub(super) const ALIASES: &[(&str, &str)] = &[
    ("nodes", "merged_plane_sums"),
    ("range_ends", "entry_of"),
    ("node_errors", "cluster_of"),
    ("node_schedule", "keys"),
];

/// Each buffer's name and size in bytes.
pub(super) fn buffer_sizes(mesh: &ClusterMesh, table_slots: usize) -> [(&'static str, u64); 21] {
    let (points, triangles) = (mesh.points.len(), mesh.triangles().len());
    let of_source = |size: u64| if mesh.level.is_none() { size } else { 0 };
    [
        ("settings", bytes::<GpuClusterSettings>(1)),
        ("state", bytes::<GpuClusterState>(1)),
        ("report", bytes::<GpuClusterReport>(1)),
        ("points", bytes::<Point>(points)),
        ("triangles", bytes::<[u32; 3]>(triangles)),
        ("plane_sums", bytes::<PlaneSums>(points)),
        ("adjacency", of_source(bytes::<u32>(points + 1) + bytes::<OppositeEdge>(3 * triangles))),
        ("one_ring_vertices", of_source(bytes::<[u32; 9]>(mesh.corner_vertices().len()))),
        ("channels", of_source(bytes::<[f32; 4]>(mesh.source.channels.values.len()))),
        ("cells", bytes::<u32>(points)),
        ("keys", bytes::<[u32; 2]>(points + OCTREE_HEIGHTS)),
        ("table", bytes::<u32>(table_slots)),
        ("entry_of", bytes::<u32>(points + triangles)),
        ("normal_sums", bytes::<[i32; 3]>(points)),
        ("first_item", bytes::<u32>(points + triangles)),
        ("cluster_of", bytes::<u32>(points)),
        ("counts", scan_bytes(points + triangles)),
        ("bounds", bytes::<u32>(points * BOUNDS_WORDS as usize)),
        ("accumulators", bytes::<i32>(points * ACCUMULATOR_WORDS as usize)),
        ("merged_points", bytes::<Point>(points)),
        ("merged_plane_sums", bytes::<PlaneSums>(points)),
    ]
}
