//! Per-vertex attributes as users give them: blended floats, copied bytes, or skin weights. Also
//! the comparisons with which welding decides whether two vertices are equal.

use std::{cmp::Ordering, sync::Arc};

/// Normals and tangents are equal if no component differs by more than `1 / DIRECTION_STEPS`.
/// Exporters leave such noise between the copies of a vertex. Chosen by hand, not tuned. With more
/// steps the noise counts as a seam; with fewer, faint creases are welded away.
const DIRECTION_STEPS: f32 = 4096.0;
/// Joint weights are equal if they differ by no more than `1 / WEIGHT_STEPS`. Chosen by hand, not
/// tuned. With more steps, noise splits a point and locks it; with fewer, vertices that move
/// slightly apart are welded.
const WEIGHT_STEPS: f32 = 1024.0;

/// What a blended [`Attribute`] means, which decides how it is weighted and kept valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// A shading normal. It stays unit length, and a flat-shaded mesh stays flat-shaded.
    Normal,
    /// A unit tangent, with the handedness in its fourth component.
    Tangent,
    /// Texture coordinates.
    TexCoord,
    /// A colour with components of about 0 to 1. It stays within the source's range.
    Color,
    /// A morph target's position offset: how far it moves the vertex at full weight.
    Displacement,
    /// Any other smooth quantity. It stays within the source's range.
    Other,
}

/// A vertex attribute: one value for each vertex of a [`TriangleMesh`](crate::TriangleMesh).
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    pub(crate) values: AttributeValues,
    pub(crate) weight: f32,
}

/// An attribute's data. Each variant is described at its constructor on [`Attribute`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AttributeValues {
    Blended { role: Role, width: usize, floats: Arc<Vec<f32>> },
    Copied { stride: usize, bytes: Arc<Vec<u8>> },
    Skin(Skin),
}

/// Linear blend skinning data: `width` joint indices for each vertex, and as many weights.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Skin {
    pub width: usize,
    pub joints: Arc<Vec<u16>>,
    pub weights: Arc<Vec<f32>>,
}

impl Skin {
    /// The joints that move a vertex, with their weights.
    pub fn influences(&self, vertex: u32) -> impl Iterator<Item = (u16, f32)> + Clone {
        let slots = vertex as usize * self.width..(vertex as usize + 1) * self.width;
        let all = slots.map(|slot| (self.joints[slot], self.weights[slot]));
        all.filter(|(_, weight)| *weight > 0.0 && weight.is_finite())
    }
}

impl Attribute {
    /// An attribute that is interpolated over triangles: `width` floats for each vertex, from one
    /// to four.
    pub fn blended(role: Role, width: usize, floats: Vec<f32>) -> Self {
        let weight = if matches!(role, Role::Tangent | Role::Other) { 0.0 } else { 1.0 };
        Self { values: AttributeValues::Blended { role, width, floats: Arc::new(floats) }, weight }
    }

    /// An attribute that must never be interpolated, such as a label: `stride` bytes for each
    /// vertex.
    ///
    /// A vertex of a level takes all its copied attributes from one vertex of the source.
    pub fn copied(stride: usize, bytes: Vec<u8>) -> Self {
        Self { values: AttributeValues::Copied { stride, bytes: Arc::new(bytes) }, weight: 0.0 }
    }

    /// Skinning data: `width` joint indices for each vertex, and a weight for each index.
    ///
    /// A new vertex takes the joints with the largest weights at its position, normalised to sum to
    /// one.
    pub fn skin(width: usize, joints: Vec<u16>, weights: Vec<f32>) -> Self {
        let skin = Skin { width, joints: Arc::new(joints), weights: Arc::new(weights) };
        Self { values: AttributeValues::Skin(skin), weight: 1.0 }
    }

    /// Sets how much a change in this attribute counts in the simplification cost, relative to a
    /// change of shape.
    ///
    /// The default is 1, or 0 for [`Role::Tangent`] and [`Role::Other`]. At 1, the whole range of
    /// such an attribute counts as much as that of a colour. Copied values never count.
    #[must_use]
    pub fn with_weight(mut self, weight: f32) -> Self {
        self.weight = weight;
        self
    }

    /// The values of a blended attribute, or the weights of a skin.
    pub fn floats(&self) -> Option<&[f32]> {
        match &self.values {
            AttributeValues::Blended { floats, .. } => Some(floats),
            AttributeValues::Skin(skin) => Some(&skin.weights),
            AttributeValues::Copied { .. } => None,
        }
    }

    /// The joint indices of a skin.
    pub fn joints(&self) -> Option<&[u16]> {
        self.as_skin().map(|skin| skin.joints.as_slice())
    }

    /// The values, or a skin's weights, as raw bytes in native byte order.
    pub fn bytes(&self) -> &[u8] {
        match &self.values {
            AttributeValues::Copied { bytes, .. } => bytes,
            _ => bytemuck::cast_slice(self.floats().unwrap_or_default()),
        }
    }

    /// The numbers that each vertex has: the floats of a blended attribute, the joints of a skin,
    /// or the bytes of a copied attribute.
    pub fn width(&self) -> usize {
        match self.values {
            AttributeValues::Blended { width, .. } | AttributeValues::Skin(Skin { width, .. }) => {
                width
            }
            AttributeValues::Copied { stride, .. } => stride,
        }
    }

    /// What a blended attribute means. A skin and a copied attribute have no role.
    pub fn role(&self) -> Option<Role> {
        match self.values {
            AttributeValues::Blended { role, .. } => Some(role),
            _ => None,
        }
    }

    pub(crate) fn as_skin(&self) -> Option<&Skin> {
        match &self.values {
            AttributeValues::Skin(skin) => Some(skin),
            _ => None,
        }
    }

    /// Whether the attribute moves the vertex when the mesh is animated: a skin or a morph target.
    pub(crate) fn is_motion(&self) -> bool {
        self.as_skin().is_some() || self.role() == Some(Role::Displacement)
    }

    /// The size of one vertex's value in bytes. For a skin, that of its weights.
    pub(crate) fn stride(&self) -> usize {
        match self.values {
            AttributeValues::Blended { width, .. } | AttributeValues::Skin(Skin { width, .. }) => {
                width.saturating_mul(4)
            }
            AttributeValues::Copied { stride, .. } => stride,
        }
    }

    pub(crate) fn bytes_of(&self, vertex: u32) -> &[u8] {
        &self.bytes()[vertex as usize * self.stride()..][..self.stride()]
    }

    /// A copy that holds the values of just `vertices`, in that order.
    pub(crate) fn picked(&self, vertices: &[u32]) -> Self {
        fn pick<T: Copy>(all: &[T], width: usize, vertices: &[u32]) -> Vec<T> {
            let mut picked = Vec::with_capacity(vertices.len() * width);
            for &vertex in vertices {
                picked.extend_from_slice(&all[vertex as usize * width..][..width]);
            }
            picked
        }
        let picked = match &self.values {
            AttributeValues::Blended { role, width, floats } => {
                Self::blended(*role, *width, pick(floats, *width, vertices))
            }
            AttributeValues::Copied { stride, bytes } => {
                Self::copied(*stride, pick(bytes, *stride, vertices))
            }
            AttributeValues::Skin(Skin { width, joints, weights }) => {
                Self::skin(*width, pick(joints, *width, vertices), pick(weights, *width, vertices))
            }
        };
        picked.with_weight(self.weight)
    }

    /// Appends the value at the fraction `along` of an edge, and returns its index. A value that is
    /// not blended is that of the nearer end. The attribute must not be a skin.
    pub(super) fn push_between(&mut self, ends: [u32; 2], along: f32) -> u32 {
        let index = self.bytes().len() / self.stride();
        let nearer = self.bytes_of(ends[usize::from(along > 0.5)]).to_vec();
        let blend = self.role().map(|_| self.blend(ends, along));
        match (&mut self.values, blend) {
            (AttributeValues::Blended { width, floats, .. }, Some(blend)) => {
                Arc::make_mut(floats).extend(&blend.as_ref()[..*width]);
            }
            (AttributeValues::Copied { bytes, .. }, _) => Arc::make_mut(bytes).extend(nearer),
            _ => {}
        }
        index as u32
    }

    /// Whether `vertex` has the value that [`Self::push_between`] would add, but for rounding.
    pub(super) fn is_between(&self, vertex: u32, ends: [u32; 2], along: f32) -> bool {
        if self.role().is_none() {
            return self.bytes_of(vertex) == self.bytes_of(ends[usize::from(along > 0.5)]);
        }
        let span = (self.channel_of(ends[0]) - self.channel_of(ends[1])).abs().max_element();
        self.channel_of(vertex).abs_diff_eq(self.blend(ends, along), span / DIRECTION_STEPS)
    }

    fn blend(&self, ends: [u32; 2], along: f32) -> glam::Vec4 {
        let [first, second] = ends.map(|end| self.channel_of(end));
        let blend = first + (second - first) * along;
        match self.role() {
            Some(Role::Normal | Role::Tangent) if first != second => {
                blend.truncate().normalize_or(first.truncate()).extend(first.w)
            }
            _ => blend,
        }
    }

    /// One vertex's blended value, padded with zeros to four floats.
    pub(crate) fn channel_of(&self, vertex: u32) -> glam::Vec4 {
        let floats: &[f32] = bytemuck::cast_slice(self.bytes_of(vertex));
        let channel = glam::Vec4::from(std::array::from_fn(|component| {
            *floats.get(component).unwrap_or(&0.0)
        }));
        // Exporters leave NaN tangents on slivers. Blending would spread them.
        glam::Vec4::select(channel.is_finite_mask(), channel, glam::Vec4::ZERO)
    }

    /// Whether two vertices' values differ by no more than noise. `tolerance` is the noise in a
    /// displacement, in model units.
    pub(crate) fn is_nearly_equal(&self, first: u32, second: u32, tolerance: f32) -> bool {
        let difference = || (self.channel_of(first) - self.channel_of(second)).abs().max_element();
        match &self.values {
            AttributeValues::Skin(skin) => {
                let weight = |vertex: u32, joint: u16| -> f32 {
                    let slots = skin.influences(vertex).filter(|(found, _)| *found == joint);
                    slots.map(|(_, weight)| weight).sum()
                };
                skin.influences(first).chain(skin.influences(second)).all(|(joint, _)| {
                    (weight(first, joint) - weight(second, joint)).abs() * WEIGHT_STEPS <= 1.0
                })
            }
            AttributeValues::Blended { role: Role::Normal | Role::Tangent, .. } => {
                difference() * DIRECTION_STEPS <= 1.0
            }
            AttributeValues::Blended { role: Role::Displacement, .. } => difference() <= tolerance,
            _ => self.compare(first, second).is_eq(),
        }
    }

    /// Orders vertices by their values, quantised so that nearly equal ones sort together.
    pub(crate) fn compare(&self, first: u32, second: u32) -> Ordering {
        match &self.values {
            AttributeValues::Copied { .. } => self.bytes_of(first).cmp(self.bytes_of(second)),
            AttributeValues::Skin(skin) => {
                // The key is a sum, so it does not depend on the order of a vertex's joints.
                let key = |vertex| {
                    let terms = skin.influences(vertex).map(|(joint, weight)| {
                        (u64::from(joint) + 1).pow(2)
                            * u64::from((weight * WEIGHT_STEPS).round() as u16)
                    });
                    terms.fold(0, u64::wrapping_add)
                };
                key(first).cmp(&key(second))
            }
            AttributeValues::Blended { role: Role::Normal | Role::Tangent, .. } => {
                let steps = |vertex| (self.channel_of(vertex) * DIRECTION_STEPS).round().as_ivec4();
                steps(first).to_array().cmp(&steps(second).to_array())
            }
            AttributeValues::Blended { .. } => {
                // Adding zero makes -0.0 equal to 0.0.
                let bits = |vertex| (self.channel_of(vertex) + 0.0).to_array().map(f32::to_bits);
                bits(first).cmp(&bits(second))
            }
        }
    }
}
