//! Attributes as the simplification algorithms carry them: each is a *channel* of four floats for
//! each vertex, with a weight that turns its squared error into a squared distance for the
//! attribute quadrics.
//!
//! Morph targets and the test poses of a skin are *motion* channels, which hold displacements.

use glam::{DVec3, Vec3, Vec4};
use rayon::prelude::*;

use super::{
    Attribute, POSES, Role, Scope, Skeleton, Surface, TriangleMesh, sampler::AreaSample,
    surface::ordered_sum,
};
use crate::parallel::{CHUNK, SharedSlice, for_each_index, tabulate};

/// A change of one in a normal or a colour costs as much as a move of
/// `SHADING_WEIGHT * sqrt(mean triangle area)`. Chosen on three textured models (see
/// `docs/performance.md`). Higher gives up shape for shading; lower lets shading smear.
const SHADING_WEIGHT: f32 = 0.6;
/// A texture that slides a distance `d` over the surface costs as much as a move of
/// `TEXTURE_WEIGHT * d`. Chosen on three textured models (see `docs/performance.md`). Higher gives
/// up shape for the texture; lower lets the texture swim.
const TEXTURE_WEIGHT: f32 = 0.45;
/// A mesh's area in UV space counts as at least this fraction of `span²`, where `span` is the UVs'
/// range. UVs that run along a line, as for a colour ramp, have next to no area. Chosen by hand,
/// not tuned. Lower, and such UVs swamp the cost; higher, and sparse UV layouts count too little.
const MIN_TEXTURE_FRACTION: f32 = 0.01;
/// An attribute with this range or more is left out of the cost. Chosen by hand, not tuned. Higher,
/// and its squared gradients may overflow `f32`; lower, and usable attributes are ignored.
const MAX_SPAN: f32 = 1e8;
/// In a flat-shaded mesh, the area-weighted mean of `|vertex normal - face normal|²` is at most
/// this. That allows for one normal on both halves of a twisted quad. Chosen by hand, not tuned.
/// Lower, and every edge of such a mesh is a seam; higher, and authored normals are replaced.
const MAX_FLAT_NORMAL_ERROR: f64 = 0.01;
/// In a flat-shaded mesh, at most this fraction of the area has normals that vary over a triangle.
/// Chosen by hand, not tuned. Lower, and a few faulty triangles make every edge a seam; higher, and
/// small smooth regions turn faceted.
const MAX_SMOOTH_FRACTION: f64 = 0.002;

/// How an attribute gets from the source to a level.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum AttributeMode {
    /// It is blended in the channel with this index.
    Channel(usize),
    /// Each vertex keeps the value that it has in the source.
    Vertex,
    /// A skin, as a displacement for each of [`POSES`] poses. They start at this channel.
    Poses(usize),
    /// The normals of a flat-shaded mesh. They are recomputed for each face, so its edges are not
    /// seams.
    Faces,
}

/// One channel's factor on its squared error: `fixed + area_scaled / triangle_count`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ChannelWeight {
    /// The term that is the same in every level.
    pub fixed: f32,
    /// The term that is divided by the triangle count, and so follows the mean triangle area.
    pub area_scaled: f32,
}

/// The channels of a source's vertices.
pub(crate) struct Channels {
    /// How each of the mesh's attributes is carried.
    pub attribute_modes: Vec<AttributeMode>,
    /// The number of motion channels, which come first. They are displacements in working units,
    /// equal for all vertices of a point.
    pub motion: usize,
    /// The area of the source's surface, in working units.
    pub area: f32,
    /// Whether the mesh has normals that count in the cost.
    pub is_shaded: bool,
    /// The squared weight of the triangles' own normals. They shade a mesh that is flat-shaded or
    /// has no normals, and otherwise it is zero.
    pub face_normal_weight: f32,
    /// Whether an attribute that has no weight varies, so that a seam may matter although its
    /// weighted channels hardly jump. Tangents do not count, since they jump with normals and UVs.
    pub has_unweighted_seams: bool,
    /// Indexed by `vertex * count() + channel`.
    pub values: Vec<Vec4>,
    /// One for each channel.
    pub weights: Vec<ChannelWeight>,
    /// The lowest and highest value of each channel.
    pub ranges: Vec<[Vec4; 2]>,
    /// The skeleton that was inferred from the skin, if there is a skin.
    pub skeleton: Option<Skeleton>,
}

impl Channels {
    /// Assigns the channels, and leaves their values to [`Self::fill`]. A constant attribute gets
    /// none.
    pub(super) fn plan(mesh: &TriangleMesh, scope: Scope) -> Self {
        let is_flat = |normals| match scope {
            Scope::WholeMesh => is_flat_shaded(mesh, normals),
            Scope::PatchGroup { is_flat_shaded } => is_flat_shaded,
        };
        let mut attribute_modes = vec![AttributeMode::Vertex; mesh.attributes.len()];
        let (mut channel_count, mut motion) = (0, 0);
        let varies = |attribute: &Attribute| {
            attribute.bytes()[attribute.stride()..]
                != attribute.bytes()[..attribute.bytes().len() - attribute.stride()]
        };
        for is_motion in [true, false] {
            motion = channel_count;
            for (attribute, attribute_mode) in mesh.attributes.iter().zip(&mut attribute_modes) {
                if attribute.is_motion() != is_motion {
                    continue;
                } else if attribute.as_skin().is_some() {
                    (*attribute_mode, channel_count) =
                        (AttributeMode::Poses(channel_count), channel_count + POSES);
                } else if attribute.role().is_none() || !varies(attribute) {
                    continue;
                } else if attribute.role() == Some(Role::Normal) && is_flat(attribute) {
                    *attribute_mode = AttributeMode::Faces;
                } else {
                    (*attribute_mode, channel_count) =
                        (AttributeMode::Channel(channel_count), channel_count + 1);
                }
            }
        }
        let mut modes = mesh.attributes.iter().zip(&attribute_modes);
        let face_normal_weight = match modes.find(|(own, _)| own.role() == Some(Role::Normal)) {
            None => 1.0,
            Some((normals, AttributeMode::Faces)) => normals.weight.powi(2),
            Some(_) => 0.0,
        };
        Self {
            face_normal_weight,
            attribute_modes,
            motion,
            area: 0.0,
            is_shaded: (mesh.attributes.iter())
                .any(|attribute| attribute.role() == Some(Role::Normal) && attribute.weight > 0.0),
            has_unweighted_seams: mesh.attributes.iter().any(|attribute| {
                let is_derived = attribute.is_motion() || attribute.role() == Some(Role::Tangent);
                (attribute.weight == 0.0 || attribute.role().is_none())
                    && !is_derived
                    && varies(attribute)
            }),
            values: Vec::new(),
            weights: vec![ChannelWeight::default(); channel_count],
            ranges: vec![[Vec4::ZERO; 2]; channel_count],
            skeleton: None,
        }
    }

    /// The number of channels that each vertex has.
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// The channels of one vertex.
    pub fn of_vertex(&self, vertex: u32) -> &[Vec4] {
        &self.values[vertex as usize * self.count()..][..self.count()]
    }

    /// One channel, interpolated at a sample of `surface`.
    pub fn at_sample(&self, surface: &Surface, sample: &AreaSample, channel: usize) -> Vec4 {
        let corners = surface.vertices[sample.triangle as usize];
        let [a, b, c] = corners.map(|vertex| self.of_vertex(vertex)[channel]);
        a + (b - a) * sample.uv.x + (c - a) * sample.uv.y
    }

    /// The factor that turns a channel's squared difference into one of unit normals. It is zero
    /// for UVs and motion.
    pub fn shading_weight(&self, channel: usize) -> f32 {
        self.weights[channel].area_scaled / (SHADING_WEIGHT.powi(2) * self.area)
    }

    /// Each channel's factor on a squared difference, in a level of `triangles` triangles.
    pub fn weights_at(&self, triangles: f32) -> Vec<f32> {
        self.weights.iter().map(|weight| weight.fixed + weight.area_scaled / triangles).collect()
    }

    /// Computes the values, ranges and weights for the welded `surface`. `scale` is the number of
    /// working units in a model unit.
    pub(super) fn fill(
        &mut self,
        attributes: &[Attribute],
        surface: &Surface,
        input_vertices: &[u32],
        scale: f32,
    ) {
        let channel_count = self.count();
        self.values = tabulate(input_vertices.len() * channel_count, |_| Vec4::ZERO);
        self.area = surface.area();
        for (attribute, &attribute_mode) in attributes.iter().zip(&self.attribute_modes) {
            let slots = SharedSlice::new(&mut self.values);
            let set = |vertex: u32, channel: usize, value| {
                slots.set((vertex as usize * channel_count + channel) as u32, value);
            };
            match (attribute_mode, attribute.as_skin()) {
                (AttributeMode::Poses(first), Some(skin)) => {
                    let skeleton = Skeleton::infer(surface, input_vertices, skin);
                    for_each_index(surface.points.len(), |point| {
                        let position = surface.point(point).xyz();
                        for vertex in surface.vertices_of(point) {
                            let influences = skin.influences(input_vertices[vertex as usize]);
                            for pose in 0..POSES {
                                set(
                                    vertex,
                                    first + pose,
                                    skeleton.displacement(pose, position, influences.clone()),
                                );
                            }
                        }
                    });
                    let fixed = attribute.weight.powi(2) / POSES as f32;
                    self.weights[first..first + POSES]
                        .fill(ChannelWeight { fixed, area_scaled: 0.0 });
                    self.skeleton = Some(skeleton);
                }
                (AttributeMode::Channel(channel), _) => {
                    let unit = if attribute.is_motion() { scale } else { 1.0 };
                    for_each_index(input_vertices.len(), |vertex| {
                        set(
                            vertex,
                            channel,
                            attribute.channel_of(input_vertices[vertex as usize]) * unit,
                        );
                    });
                    let values = self.values.par_chunks(channel_count).with_min_len(CHUNK);
                    self.ranges[channel] = values.map(|channels| [channels[channel]; 2]).reduce(
                        || [Vec4::INFINITY, Vec4::NEG_INFINITY],
                        |a, b| [a[0].min(b[0]), a[1].max(b[1])],
                    );
                    self.weights[channel] = self.weight_of(attribute, channel, surface);
                }
                _ => {}
            }
        }
    }

    /// The weight of a filled channel.
    fn weight_of(&self, attribute: &Attribute, channel: usize, surface: &Surface) -> ChannelWeight {
        let area = self.area;
        let span = (self.ranges[channel][1] - self.ranges[channel][0]).max_element();
        let shading = SHADING_WEIGHT.powi(2) * area;
        let (fixed, area_scaled) = match attribute.role() {
            Some(Role::Displacement) => (1.0, 0.0),
            Some(Role::TexCoord) => {
                let texture_area = ordered_sum(&surface.vertices, |corners| {
                    let uv = |vertex: u32| self.values[vertex as usize * self.count() + channel];
                    let [a, b, c] = corners.map(|vertex| uv(vertex).truncate().truncate());
                    0.5 * (b - a).perp_dot(c - a).abs()
                });
                (
                    TEXTURE_WEIGHT.powi(2) * area
                        / texture_area.max(MIN_TEXTURE_FRACTION * span * span),
                    0.0,
                )
            }
            Some(Role::Normal | Role::Tangent) => (0.0, shading / (span / 2.0).max(1.0).powi(2)),
            Some(Role::Color) => (0.0, shading / span.max(1.0).powi(2)),
            _ => (0.0, shading / (span * span)),
        };
        // Values so large or so small that their squares leave `f32` are left out of the cost.
        let usable = |weight: f32| {
            let weight = weight * attribute.weight.powi(2);
            if weight.is_finite() && span < MAX_SPAN { weight } else { 0.0 }
        };
        ChannelWeight { fixed: usable(fixed), area_scaled: usable(area_scaled) }
    }
}

/// Whether the mesh is flat-shaded: with few exceptions, each triangle has its face normal at all
/// three corners.
pub(crate) fn is_flat_shaded(mesh: &TriangleMesh, normals: &Attribute) -> bool {
    let triangles: &[[u32; 3]] = bytemuck::cast_slice(&mesh.indices);
    let is_smooth = |&[a, b, c]: &[u32; 3]| {
        !normals.is_nearly_equal(a, b, 0.0) || !normals.is_nearly_equal(a, c, 0.0)
    };
    // Most meshes are smooth, which a sample of up to 64 triangles shows.
    let samples = triangles.iter().step_by(triangles.len().div_ceil(64));
    if samples.filter(|corners| is_smooth(corners)).nth(16).is_some() {
        return false;
    }
    let terms = triangles.iter().map(|corners| {
        let [a, b, c] =
            corners.map(|vertex| Vec3::from(mesh.positions[vertex as usize]).as_dvec3());
        let face = (b - a).cross(c - a);
        let normal = normals.channel_of(corners[0]).truncate().as_dvec3().normalize_or_zero();
        let normal_error = normal.distance_squared(face.normalize_or_zero());
        DVec3::new(1.0, normal_error, is_smooth(corners).into()) * face.length()
    });
    let [area, normal_error, smooth_area] = terms.sum::<DVec3>().to_array();
    normal_error <= MAX_FLAT_NORMAL_ERROR * area && smooth_area <= MAX_SMOOTH_FRACTION * area
}
