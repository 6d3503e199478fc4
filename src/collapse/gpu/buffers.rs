//! A job's memory on the device. `bindings.wgsl` says what each buffer holds.

use super::{
    layout::{Settings, State, Tally},
    program::Extent,
};
use crate::{
    collapse::{
        Selection,
        state::{Link, Member, Remnant, Removal},
    },
    deviation::{BRANCHING, Bounds},
    gpu::{Buffers, Gpu, bytes, scan_bytes},
    mesh::{Part, Point, Source},
    quadric::Quadric,
};

const ALIASES: &[(&str, &str)] = &[
    ("control", "state"),
    ("cursors", "counts"),
    ("spare_points", "quadrics"),
    ("scratch", "spare_triangles"),
];

pub(super) fn allocate(
    gpu: &Gpu,
    source: &Source,
    selection: Selection,
) -> Result<Buffers, String> {
    Buffers::new(gpu, &sizes(source, selection), ALIASES)
}

/// The bytes of the largest buffer.
pub(super) fn largest(source: &Source, selection: Selection) -> u64 {
    sizes(source, selection).iter().fold(0, |largest, (_, size)| largest.max(*size))
}

fn sizes(source: &Source, selection: Selection) -> Vec<(&'static str, u64)> {
    let surface = &source.surface;
    let (points, triangles) = (surface.points.len(), surface.triangles.len());
    let corners = 3 * (triangles + surface.vertices.len());
    let rows = points + 1 + 3 * triangles;
    // A geometric series, and one more for each level that rounds up.
    let boxes = triangles / (BRANCHING as usize - 1) + u32::BITS as usize;
    vec![
        ("settings", bytes::<Settings>(1)),
        ("state", bytes::<State>(1)),
        ("extents", Extent::NAMES.len() as u64 * Extent::STRIDE),
        ("tally", bytes::<Tally>(1)),
        ("points", bytes::<Point>(points)),
        ("triangles", bytes::<u32>(corners)),
        ("rows", bytes::<u32>(rows)),
        ("origins", bytes::<u32>(points)),
        ("boxes", bytes::<Bounds>(boxes)),
        ("quadrics", bytes::<Quadric>(points)),
        ("links", bytes::<Link>(points)),
        ("moved", bytes::<Point>(points)),
        ("members", bytes::<Member>(points)),
        ("marks", bytes::<u32>(points)),
        ("nominees", bytes::<u32>(if selection == Selection::Trees { 0 } else { points })),
        ("removals", bytes::<Removal>(if selection.records() { points } else { 0 })),
        ("parts", bytes::<Part>(source.parts.list.len())),
        ("remnants", bytes::<Remnant>(source.parts.list.len())),
        ("point_parts", bytes::<u32>(source.parts.of_point.len())),
        ("lanes", bytes::<[f32; 4]>(source.lanes.values.len())),
        ("leaders", bytes::<u32>(source.vertex_count())),
        ("sums", bytes::<[f32; 4]>(source.lanes.values.len() + source.vertex_count())),
        ("counts", scan_bytes(points + triangles)),
        ("spare_triangles", bytes::<u32>(corners.max(2 * (points.max(triangles) + points)))),
        ("source_points", bytes::<Point>(points)),
        ("source_mesh", bytes::<u32>(3 * triangles + rows)),
        ("source_boxes", bytes::<Bounds>(boxes)),
    ]
}
