//! The host's mirrors of `bindings.wgsl`, and the shader's text.

use bytemuck::{Pod, Zeroable};

use crate::{
    NormalSplit,
    cluster::{base::Base, grid, grid::Lattice, stage, stage::Mass},
    gpu::{Constants, MAX_CHANNELS, Shader, bytes, export, files, scan_bytes},
    mesh::{OppositeEdge, Point},
};

/// A slot of the table holds an age above the index of a point or a triangle.
pub(super) const ITEM_BITS: u32 = 27;
/// The octree's heights: the bits of a slot, and then those of a code.
pub(super) const HEIGHTS: usize = (u32::BITS + 3 * grid::AXIS_BITS) as usize;
/// Words for each cluster in `extremes` and in `sums`.
const EXTREME_WORDS: u32 = 10;
const SUM_WORDS: u32 = 16;

pub(super) static SHADER: Shader = Shader {
    name: "cluster",
    constants,
    files: &[files![
        "common/grid",
        "common/mesh",
        "common/scan",
        "common/quadric",
        "common/point_quadric",
        "cluster/bindings",
        "cluster/masses",
        "cluster/octree",
        "cluster/table",
        "cluster/clusters",
        "cluster/triangles",
        "cluster/place",
    ]],
};

fn constants(all: &mut Constants) {
    export!(all, "", stage: MIN_FACING, PLANAR_COSINE, PULL, PULL_FACTOR, PULL_TRIES, LEEWAY);
    export!(all, "", stage: SPREAD_WEIGHT, MIN_SPREAD, WALL_COHERENCE, WALL_FRACTION);
    export!(all, "", grid: AXIS_BITS);
    all.define("SPLIT_OFF", NormalSplit::Off as u32);
    all.define("SPLIT_WALLS", NormalSplit::Walls as u32);
    all.define("ITEM_BITS", ITEM_BITS);
    all.define("EXTREME_WORDS", EXTREME_WORDS);
    all.define("SUM_WORDS", SUM_WORDS);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Settings {
    pub source_points: u32,
    pub source_triangles: u32,
    pub source_vertices: u32,
    pub channel_count: u32,
    pub motion_channels: u32,
    pub typical_triangles: f32,
    pub is_optimal: u32,
    pub slots: u32,
    pub usual_area: f32,
    pub padding: f32,
    pub more_padding: [f32; 2],
    pub channel_weights: [[f32; 4]; MAX_CHANNELS],
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct State {
    pub lattice: Lattice,
    pub scan_length: u32,
    pub is_listed: u32,
    pub split: u32,
    pub seed: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Tally {
    pub clusters: u32,
    pub triangles: u32,
    pub has_overflowed: u32,
    pub round: u32,
}

pub(super) const ALIASES: &[(&str, &str)] =
    &[("nodes", "merged_masses"), ("ends", "places"), ("errors", "cluster_of"), ("gaps", "keys")];

pub(super) fn sizes(base: &Base, slots: usize) -> [(&'static str, u64); 21] {
    let (points, triangles) = (base.points.len(), base.triangles().len());
    let of_source = |size: u64| if base.reduced.is_none() { size } else { 0 };
    [
        ("settings", bytes::<Settings>(1)),
        ("state", bytes::<State>(1)),
        ("tally", bytes::<Tally>(1)),
        ("points", bytes::<Point>(points)),
        ("triangles", bytes::<[u32; 3]>(triangles)),
        ("masses", bytes::<Mass>(points)),
        ("adjacency", of_source(bytes::<u32>(points + 1) + bytes::<OppositeEdge>(3 * triangles))),
        ("corners", of_source(bytes::<[u32; 9]>(base.vertices().len()))),
        ("channels", of_source(bytes::<[f32; 4]>(base.source.channels.values.len()))),
        ("cells", bytes::<u32>(points)),
        ("keys", bytes::<[u32; 2]>(points + HEIGHTS)),
        ("table", bytes::<u32>(slots)),
        ("places", bytes::<u32>(points + triangles)),
        ("facings", bytes::<[i32; 3]>(points)),
        ("firsts", bytes::<u32>(points + triangles)),
        ("cluster_of", bytes::<u32>(points)),
        ("counts", scan_bytes(points + triangles)),
        ("extremes", bytes::<u32>(points * EXTREME_WORDS as usize)),
        ("sums", bytes::<i32>(points * SUM_WORDS as usize)),
        ("merged_points", bytes::<Point>(points)),
        ("merged_masses", bytes::<Mass>(points)),
    ]
}
