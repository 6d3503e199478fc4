//! The terms of a point's quadric that weigh a move by how much it shows, beyond its distance from
//! the planes. `shaders/common/point_quadric.wgsl` applies them on the GPU.

use bytemuck::{Pod, Zeroable};

use crate::mesh::Source;

/// In a shaded mesh, each triangle's plane weighs `area + FACE_FLOOR × mean triangle area`, since a
/// small face that tilts changes the shading as much as a large one. Chosen on the 16 game models.
/// Less lets bevels go early, and more spends triangles on what is too small to see.
const FACE_FLOOR: f32 = 0.6;
/// A seam has half its full weight if its weighted squared jump in attributes is this many times
/// the mean triangle area. Chosen on the 16 game models. Less spends triangles on faint creases,
/// and more lets the seams of textures wander.
const SEAM_TOLERANCE: f32 = 0.5;
/// The weight of `(∇area · move)²`, the squared change of the one-ring's area. Chosen on the 16
/// game models. Less lets legs and poles shrink away, which their planes barely resist; more spends
/// triangles on them.
const AREA_CHANGE_WEIGHT: f32 = 2.0;
/// The same for a mesh with no normals, which is judged by distance alone. Chosen on the scans of
/// the corpus. Less raises the largest error, and more raises the RMS error.
const UNSHADED_AREA_CHANGE_WEIGHT: f32 = 0.3;

/// The weights of those terms. The default has none of them: plain QEM, with all seams alike.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Salience {
    /// The area that is added to each triangle's.
    pub face_floor: f32,
    /// The weighted squared jump at which a seam has half its full weight.
    pub seam_tolerance: f32,
    pub area_change_weight: f32,
    pub padding: f32,
}

impl Salience {
    /// The weights for a level of one triangle. See [`Self::at`].
    pub fn of(source: &Source) -> Self {
        let channels = &source.channels;
        let (face_floor, area_change_weight) = match channels.is_shaded {
            true => (FACE_FLOOR * channels.area, AREA_CHANGE_WEIGHT),
            false => (0.0, UNSHADED_AREA_CHANGE_WEIGHT),
        };
        Self {
            face_floor,
            seam_tolerance: if channels.has_unweighted_seams {
                0.0
            } else {
                SEAM_TOLERANCE * channels.area
            },
            area_change_weight,
            padding: 0.0,
        }
    }

    /// The weights for a level of `triangles` triangles.
    pub fn at(self, triangles: f32) -> Self {
        let Self { face_floor, seam_tolerance, .. } = self;
        Self {
            face_floor: face_floor / triangles,
            seam_tolerance: seam_tolerance / triangles,
            ..self
        }
    }
}
