//! Attributes as the simplifiers carry them: a *channel* of four floats for each, and its weight.

use glam::{DVec3, Vec3, Vec4};
use rayon::prelude::*;

use super::{Attribute, POSES, Role, Skeleton, Surface, TriangleMesh, surface::ordered_sum};
use crate::parallel::{CHUNK, SharedSlice, for_each_index, tabulate};

/// A change of one in a normal or a colour costs as much as moving this many triangle widths.
const SHADING_WEIGHT: f32 = 0.6;
/// A texture that slides by one unit over the surface costs as much as moving this far.
const TEXTURE_WEIGHT: f32 = 0.45;
/// Texture coordinates that run along a line, as for a colour ramp, have next to no area. They
/// count as covering this share of a square as wide as their range.
const MIN_TEXTURE_FRACTION: f32 = 0.01;
const LARGEST_SPAN: f32 = 1e8;
/// A flat-shaded mesh's normals miss their faces' by no more than this, as a mean square. That
/// allows for one normal on both halves of a twisted quad.
const FLAT_MISS: f64 = 0.01;
/// At most this share of its area has normals that vary over a triangle.
const SMOOTH_FRACTION: f64 = 0.002;

/// How an attribute gets from the source to a level.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Carrier {
    Channel(usize),
    /// Each vertex keeps the value that it has in the source.
    Vertex,
    /// A skin, as a displacement for each pose in the channels from this one.
    Poses(usize),
    /// The normals of a flat-shaded mesh are made anew, so its edges are no seams.
    Faces,
}

/// How one channel counts in the cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ChannelWeight {
    pub fixed: f32,
    /// Divided by the triangle count, so that it follows the size of the triangles.
    pub shared: f32,
}

pub(crate) struct Channels {
    /// One for each attribute.
    pub carriers: Vec<Carrier>,
    /// The first channels are displacements, in working units. All vertices of a point have the same.
    pub motion: usize,
    /// Each vertex's channels in turn.
    pub values: Vec<Vec4>,
    pub weights: Vec<ChannelWeight>,
    /// The lowest and highest value of each channel.
    pub ranges: Vec<[Vec4; 2]>,
    pub skeleton: Option<Skeleton>,
}

impl Channels {
    /// Lays the channels out, and leaves them to be filled.
    pub(super) fn plan(mesh: &TriangleMesh) -> Self {
        let mut carriers = vec![Carrier::Vertex; mesh.attributes.len()];
        let (mut width, mut motion) = (0, 0);
        for is_motion in [true, false] {
            motion = width;
            for (attribute, carrier) in mesh.attributes.iter().zip(&mut carriers) {
                let varies = || {
                    attribute.bytes()[attribute.stride()..]
                        != attribute.bytes()[..attribute.bytes().len() - attribute.stride()]
                };
                if attribute.is_motion() != is_motion {
                    continue;
                } else if attribute.as_skin().is_some() {
                    (*carrier, width) = (Carrier::Poses(width), width + POSES);
                } else if attribute.role().is_none() || !varies() {
                    continue;
                } else if attribute.role() == Some(Role::Normal) && is_flat(mesh, attribute) {
                    *carrier = Carrier::Faces;
                } else {
                    (*carrier, width) = (Carrier::Channel(width), width + 1);
                }
            }
        }
        Self {
            carriers,
            motion,
            values: Vec::new(),
            weights: vec![ChannelWeight::default(); width],
            ranges: vec![[Vec4::ZERO; 2]; width],
            skeleton: None,
        }
    }

    /// Channels for each vertex.
    pub fn count(&self) -> usize {
        self.weights.len()
    }

    /// Each channel's factor on a squared difference, in a mesh of so many triangles.
    pub fn weights_at(&self, triangles: f32) -> Vec<f32> {
        self.weights.iter().map(|weight| weight.fixed + weight.shared / triangles).collect()
    }

    pub(super) fn fill(
        &mut self,
        attributes: &[Attribute],
        surface: &Surface,
        input_vertices: &[u32],
        scale: f32,
    ) {
        let width = self.count();
        self.values = tabulate(input_vertices.len() * width, |_| Vec4::ZERO);
        let area = if width > 0 { surface.area() } else { 0.0 };
        for (attribute, &carrier) in attributes.iter().zip(&self.carriers) {
            let slots = SharedSlice::new(&mut self.values);
            let set = |vertex: u32, channel: usize, value| {
                slots.set((vertex as usize * width + channel) as u32, value);
            };
            match (carrier, attribute.as_skin()) {
                (Carrier::Poses(first), Some(skin)) => {
                    let skeleton = Skeleton::infer(surface, input_vertices, skin);
                    for_each_index(surface.points.len(), |point| {
                        let at = surface.point(point).xyz();
                        for vertex in surface.vertices_of(point) {
                            let influences = skin.influences(input_vertices[vertex as usize]);
                            for pose in 0..POSES {
                                set(
                                    vertex,
                                    first + pose,
                                    skeleton.displacement(pose, at, influences.clone()),
                                );
                            }
                        }
                    });
                    let fixed = attribute.weight.powi(2) / POSES as f32;
                    self.weights[first..first + POSES].fill(ChannelWeight { fixed, shared: 0.0 });
                    self.skeleton = Some(skeleton);
                }
                (Carrier::Channel(channel), _) => {
                    let unit = if attribute.is_motion() { scale } else { 1.0 };
                    for_each_index(input_vertices.len(), |vertex| {
                        set(
                            vertex,
                            channel,
                            attribute.channel_of(input_vertices[vertex as usize]) * unit,
                        );
                    });
                    let values = self.values.par_chunks(width).with_min_len(CHUNK);
                    self.ranges[channel] = values.map(|channels| [channels[channel]; 2]).reduce(
                        || [Vec4::INFINITY, Vec4::NEG_INFINITY],
                        |a, b| [a[0].min(b[0]), a[1].max(b[1])],
                    );
                    self.weights[channel] = self.weight_of(attribute, channel, surface, area);
                }
                _ => {}
            }
        }
    }

    fn weight_of(
        &self,
        attribute: &Attribute,
        channel: usize,
        surface: &Surface,
        area: f32,
    ) -> ChannelWeight {
        let span = (self.ranges[channel][1] - self.ranges[channel][0]).max_element();
        let shading = SHADING_WEIGHT.powi(2) * area;
        let (fixed, shared) = match attribute.role() {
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
            if weight.is_finite() && span < LARGEST_SPAN { weight } else { 0.0 }
        };
        ChannelWeight { fixed: usable(fixed), shared: usable(shared) }
    }
}

/// Whether each triangle has one normal, that of its face, but for a few faults.
fn is_flat(mesh: &TriangleMesh, normals: &Attribute) -> bool {
    let triangles: &[[u32; 3]] = bytemuck::cast_slice(&mesh.indices);
    let is_smooth =
        |&[a, b, c]: &[u32; 3]| !normals.is_alike(a, b, 0.0) || !normals.is_alike(a, c, 0.0);
    let samples = triangles.iter().step_by(triangles.len().div_ceil(64));
    if samples.filter(|corners| is_smooth(corners)).nth(16).is_some() {
        return false;
    }
    let terms = triangles.iter().map(|corners| {
        let [a, b, c] =
            corners.map(|vertex| Vec3::from(mesh.positions[vertex as usize]).as_dvec3());
        let face = (b - a).cross(c - a);
        let normal = normals.channel_of(corners[0]).truncate().as_dvec3().normalize_or_zero();
        let miss = normal.distance_squared(face.normalize_or_zero());
        DVec3::new(1.0, miss, is_smooth(corners).into()) * face.length()
    });
    let [area, miss, smooth] = terms.sum::<DVec3>().to_array();
    miss <= FLAT_MISS * area && smooth <= SMOOTH_FRACTION * area
}
