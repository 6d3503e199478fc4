//! The names and sizes of the GPU buffers of one edge collapse job. All are allocated once, for the
//! source's counts. `shaders/collapse/bindings.wgsl` says what each holds.

use super::{
    layout::{GpuCollapseSettings, GpuCollapseTally, GpuPassState},
    program::DispatchDomain,
};
use crate::{
    collapse::{
        CollapseMethod,
        state::{ComponentRemnant, ParentEdge, TreeMember},
    },
    gpu::{Buffers, Gpu, bytes, scan_bytes},
    mesh::{ConnectedComponent, Point, Source},
    quadric::Quadric,
    reducer::Removal,
    spatial::{Aabb, BVH_ARITY},
};

/// Bindings that share another's memory, as `(alias, buffer)`.
const ALIASES: &[(&str, &str)] = &[
    ("control", "state"),
    ("cursors", "counts"),
    ("spare_points", "quadrics"),
    ("scratch", "spare_triangles"),
];

pub(super) fn allocate(
    gpu: &Gpu,
    source: &Source,
    method: CollapseMethod,
) -> Result<Buffers, String> {
    Buffers::new(gpu, &sizes(source, method), ALIASES)
}

/// The bytes of the largest buffer.
pub(super) fn largest(source: &Source, method: CollapseMethod) -> u64 {
    sizes(source, method).iter().fold(0, |largest, (_, size)| largest.max(*size))
}

/// The name and the bytes of each buffer.
fn sizes(source: &Source, method: CollapseMethod) -> Vec<(&'static str, u64)> {
    let surface = &source.surface;
    let (points, triangles) = (surface.points.len(), surface.triangles.len());
    let corners = 3 * (triangles + surface.vertices.len());
    let adjacency = points + 1 + 3 * triangles;
    // The BVH's nodes: a geometric series, and one more for each level that rounds up.
    let bvh = triangles / (BVH_ARITY as usize - 1) + u32::BITS as usize;
    vec![
        ("settings", bytes::<GpuCollapseSettings>(1)),
        ("state", bytes::<GpuPassState>(1)),
        ("dispatch_args", DispatchDomain::NAMES.len() as u64 * DispatchDomain::STRIDE),
        ("tally", bytes::<GpuCollapseTally>(1)),
        ("points", bytes::<Point>(points)),
        ("triangles", bytes::<u32>(corners)),
        ("adjacency", bytes::<u32>(adjacency)),
        ("level_to_source", bytes::<u32>(points)),
        ("bvh", bytes::<Aabb>(bvh)),
        ("quadrics", bytes::<Quadric>(points)),
        ("parent_edges", bytes::<ParentEdge>(points)),
        ("moved", bytes::<Point>(points)),
        ("members", bytes::<TreeMember>(points)),
        ("marks", bytes::<u32>(points)),
        ("local_minima", bytes::<u32>(if method == CollapseMethod::Trees { 0 } else { points })),
        ("removals", bytes::<Removal>(if method.records() { points } else { 0 })),
        ("components", bytes::<ConnectedComponent>(source.components.list.len())),
        ("remnants", bytes::<ComponentRemnant>(source.components.list.len())),
        ("point_components", bytes::<u32>(source.components.of_point.len())),
        ("channels", bytes::<[f32; 4]>(source.channels.values.len())),
        ("leaders", bytes::<u32>(source.vertex_count())),
        ("sums", bytes::<[f32; 4]>(source.channels.values.len() + source.vertex_count())),
        ("counts", scan_bytes(points + triangles)),
        ("spare_triangles", bytes::<u32>(corners.max(2 * (points.max(triangles) + points)))),
        ("source_points", bytes::<Point>(points)),
        ("source_mesh", bytes::<u32>(3 * triangles + adjacency)),
        ("source_bvh", bytes::<Aabb>(bvh)),
    ]
}
