//! Bevy's compressed vertices: positions and UVs as fractions of a box, and octahedral normals and tangents.
//!
//! Every level and patch is encoded in its source's boxes. So a vertex that did not move keeps its bits,
//! and no crack opens where two of them meet.

use bevy::{mesh::MeshVertexAttributeId, prelude::*};
use serde::{Deserialize, Serialize};

/// The largest value of a 16-bit snorm.
const SNORM_ONE: f32 = i16::MAX as f32;

/// Which of a mesh's streams are compressed. A box is its minimum and its maximum.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Compression {
    pub positions: Option<[[f32; 3]; 2]>,
    pub normals: bool,
    pub tangents: bool,
    pub uvs: [Option<[[f32; 2]; 2]>; 2],
}

/// How one stream is compressed. It converts floats, which are packed as the stream's format says.
#[derive(Clone, Copy)]
pub(super) enum Codec {
    Normal,
    Tangent,
    Uv { min: Vec2, size: Vec2 },
}

/// A position is `centre + half_size × snorm`.
#[derive(Clone, Copy)]
pub(super) struct PositionGrid {
    pub centre: Vec3,
    pub half_size: Vec3,
}

impl Compression {
    pub(super) fn grid(&self) -> Option<PositionGrid> {
        let [min, max] = self.positions?.map(Vec3::from);
        Some(PositionGrid { centre: (min + max) / 2.0, half_size: (max - min) / 2.0 })
    }

    /// `None` for positions, and for a stream that is not compressed.
    pub(super) fn codec_of(&self, stream: MeshVertexAttributeId) -> Option<Codec> {
        let uv = |set: usize| {
            let [min, max] = self.uvs[set]?.map(Vec2::from);
            Some(Codec::Uv { min, size: max - min })
        };
        let codecs = [
            (Mesh::ATTRIBUTE_NORMAL, self.normals.then_some(Codec::Normal)),
            (Mesh::ATTRIBUTE_TANGENT, self.tangents.then_some(Codec::Tangent)),
            (Mesh::ATTRIBUTE_UV_0, uv(0)),
            (Mesh::ATTRIBUTE_UV_1, uv(1)),
        ];
        codecs.into_iter().find(|(known, _)| known.id == stream)?.1
    }
}

impl PositionGrid {
    pub fn decode(&self, [x, y, z, _]: [i16; 4]) -> [f32; 3] {
        let fraction = Vec3::new(x.into(), y.into(), z.into()) / SNORM_ONE;
        (self.centre + self.half_size * fraction).into()
    }

    /// A position outside the box is clamped to it.
    pub fn encode(&self, position: [f32; 3]) -> [i16; 4] {
        let fraction = (Vec3::from(position) - self.centre) / self.half_size;
        // A flat box gives NaN, which the cast makes 0.
        fraction.extend(0.0).to_array().map(|own| (own.clamp(-1.0, 1.0) * SNORM_ONE).round() as i16)
    }

    /// How far a position lies outside the box.
    pub fn distance_outside(&self, position: [f32; 3]) -> f32 {
        ((Vec3::from(position) - self.centre).abs() - self.half_size).max(Vec3::ZERO).length()
    }

    /// The furthest that encoding moves a position within the box.
    pub fn rounding(&self) -> f32 {
        0.5 * self.half_size.length() / SNORM_ONE
    }
}

impl Codec {
    /// The components of an encoded value.
    pub const ENCODED_WIDTH: usize = 2;

    /// The components of a decoded value.
    pub fn width(self) -> usize {
        match self {
            Self::Uv { .. } => 2,
            Self::Normal => 3,
            Self::Tangent => 4,
        }
    }

    pub fn decode(self, encoded: &[f32]) -> Vec<f32> {
        let pairs = encoded.chunks_exact(Self::ENCODED_WIDTH).map(Vec2::from_slice);
        let values = pairs.map(|pair| match self {
            Self::Uv { min, size } => (min + size * pair).extend(0.0).extend(0.0),
            Self::Normal => from_octahedral(pair).extend(0.0),
            // The sign of `y` is the handedness.
            Self::Tangent => {
                from_octahedral(pair.with_y(2.0 * pair.y.abs() - 1.0)).extend(pair.y.signum())
            }
        });
        values.flat_map(|value| value.to_array().into_iter().take(self.width())).collect()
    }

    pub fn encode(self, values: &[f32]) -> Vec<f32> {
        let pairs = values.chunks_exact(self.width()).map(|value| match self {
            Self::Uv { min, size } => (Vec2::from_slice(value) - min) / size,
            Self::Normal => to_octahedral(Vec3::from_slice(value)),
            Self::Tangent => {
                let pair = to_octahedral(Vec3::from_slice(value));
                // Zero would have no sign.
                pair.with_y((0.5 * pair.y + 0.5).max(1.0 / SNORM_ONE).copysign(value[3]))
            }
        });
        pairs.flat_map(|pair| pair.to_array()).collect()
    }
}

/// Folds the octahedron's lower half on to the square's corners, or back.
fn folded(pair: Vec2) -> Vec2 {
    (1.0 - pair.yx().abs()) * Vec2::select(pair.cmpge(Vec2::ZERO), Vec2::ONE, Vec2::NEG_ONE)
}

fn to_octahedral(direction: Vec3) -> Vec2 {
    let pair = direction.xy() / direction.abs().element_sum();
    if direction.z < 0.0 { folded(pair) } else { pair }
}

fn from_octahedral(pair: Vec2) -> Vec3 {
    let z = 1.0 - pair.abs().element_sum();
    if z < 0.0 { folded(pair) } else { pair }.extend(z).normalize()
}
