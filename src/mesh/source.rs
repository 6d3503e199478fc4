//! A mesh made ready for simplifying. Every level of a chain is measured against it.

use glam::Vec4;
use rayon::prelude::*;

use super::{
    Attribute, MeshError, Role, Surface, TriangleMesh, attribute::Values, check::check,
    classify::classify, weld::weld,
};
use crate::parallel::{CHUNK, tabulate};

/// A change of one in a normal or a colour costs as much as moving this many triangle widths.
const SHADING_WEIGHT: f32 = 0.5;
/// A texture that slides by one unit over the surface costs as much as moving this far.
const TEXTURE_WEIGHT: f32 = 0.5;

/// How one blended attribute counts in the cost.
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct LaneWeight {
    pub fixed: f32,
    /// Divided by the triangle count, so that it follows the size of the triangles.
    pub shared: f32,
}

impl LaneWeight {
    /// The factor on a squared difference of the attribute.
    pub fn at(self, triangles: u32) -> f32 {
        self.fixed + self.shared / triangles as f32
    }
}

pub(crate) struct Source {
    pub surface: Surface,
    /// Working units in one of the model's.
    pub scale: f32,
    /// For each vertex in turn, one lane for each blended attribute.
    pub lanes: Vec<Vec4>,
    pub lane_weights: Vec<LaneWeight>,
    /// The lowest and highest value of each lane.
    pub(super) lane_ranges: Vec<[Vec4; 2]>,
    pub(super) attributes: Vec<Attribute>,
    /// Each vertex's index in `attributes`.
    pub(super) input_vertices: Vec<u32>,
}

impl Source {
    pub fn new(mesh: &TriangleMesh, lock_border: bool) -> Result<Self, MeshError> {
        check(mesh)?;
        let welded = weld(mesh);
        let mut surface = welded.surface;
        if surface.triangles.is_empty() {
            return Err(MeshError::Degenerate);
        }
        surface.rebuild_rows();
        surface.drop_unused_points();
        classify(&mut surface, lock_border);

        let blended: Vec<(Role, usize, &[f32])> = (mesh.attributes.iter())
            .filter_map(|attribute| match &attribute.0 {
                Values::Blended { role, width, floats } => Some((*role, *width, floats.as_slice())),
                Values::Copied { .. } => None,
            })
            .collect();
        let lanes = tabulate(welded.input_vertices.len() * blended.len(), |slot| {
            let (_, width, floats) = blended[slot as usize % blended.len()];
            let vertex = welded.input_vertices[slot as usize / blended.len()] as usize;
            let mut lane = Vec4::ZERO;
            lane.as_mut()[..width].copy_from_slice(&floats[vertex * width..][..width]);
            // Exporters leave NaN tangents on slivers. Blending would spread them.
            Vec4::select(lane.is_finite_mask(), lane, Vec4::ZERO)
        });
        let value = |vertex: u32, lane: usize| lanes[vertex as usize * blended.len() + lane];
        let lane_weights = (blended.iter().enumerate())
            .map(|(lane, (role, ..))| lane_weight(&surface, *role, |vertex| value(vertex, lane)))
            .collect();
        let lane_ranges = (0..blended.len())
            .map(|lane| {
                let values = lanes
                    .par_chunks(blended.len())
                    .with_min_len(CHUNK)
                    .map(|lanes| [lanes[lane]; 2]);
                values.reduce(
                    || [Vec4::INFINITY, Vec4::NEG_INFINITY],
                    |a, b| [a[0].min(b[0]), a[1].max(b[1])],
                )
            })
            .collect();
        Ok(Self {
            surface,
            scale: welded.scale,
            lanes,
            lane_weights,
            lane_ranges,
            attributes: mesh.attributes.clone(),
            input_vertices: welded.input_vertices,
        })
    }

    pub fn vertex_count(&self) -> usize {
        self.input_vertices.len()
    }
}

fn lane_weight(surface: &Surface, role: Role, value: impl Fn(u32) -> Vec4 + Sync) -> LaneWeight {
    let area = || {
        ordered_sum(&surface.triangles, |corners| {
            let [a, b, c] = corners.map(|point| surface.point(point).at());
            0.5 * (b - a).cross(c - a).length()
        })
    };
    let finite = |weight: f32| if weight.is_finite() { weight } else { 0.0 };
    match role {
        Role::Normal | Role::Color => {
            LaneWeight { fixed: 0.0, shared: SHADING_WEIGHT.powi(2) * area() }
        }
        Role::TexCoord => {
            let texture_area = ordered_sum(&surface.vertices, |corners| {
                let [a, b, c] = corners.map(|vertex| value(vertex).truncate().truncate());
                0.5 * (b - a).perp_dot(c - a).abs()
            });
            LaneWeight {
                fixed: finite(TEXTURE_WEIGHT.powi(2) * area() / texture_area),
                shared: 0.0,
            }
        }
        Role::Tangent | Role::Other => LaneWeight { fixed: 0.0, shared: 0.0 },
    }
}

/// Adds in a fixed order, so that rounding does not depend on the number of threads.
fn ordered_sum(triangles: &[[u32; 3]], term: impl Fn(&[u32; 3]) -> f32 + Sync) -> f32 {
    let sums: Vec<f32> =
        triangles.par_chunks(CHUNK).map(|chunk| chunk.iter().map(&term).sum()).collect();
    sums.iter().sum()
}
