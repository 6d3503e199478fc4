//! Skin weight transfer: gives each vertex of a level the joints and weights of its closest point
//! on the source.
//!
//! Closeness counts both position and displacement in a few test poses, so that a vertex does not
//! take the joints of a limb that merely touches it. The influences of the closest triangle's
//! corners are blended by barycentrics, and cut to the heaviest.

use std::sync::Arc;

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    mesh::{AttributeMode, Draft, POSES, Skin, Source},
    spatial::{IndexedDraft, SurfaceMatch, SurfacePoint},
};

/// Weights whose sum is within this of 1 count as normalised: about four `f32` steps. Not tuned. A
/// tighter bound would rewrite weights that are off only by rounding, and a looser one lets bad
/// sums through.
const WEIGHT_SUM_TOLERANCE: f32 = 5e-7;

/// The level's skin, if the source has one. The level's pose channels are updated to match it.
///
/// The result depends only on a vertex's position and motion, so seams stay shut.
pub(super) fn resample<'a>(
    source: &Source,
    indexed_source: impl FnOnce() -> &'a IndexedDraft,
    level: &mut Draft,
) -> Option<Skin> {
    let mut carried = source.attributes.iter().zip(&source.channels.attribute_modes);
    let (skin, first_pose) =
        carried.find_map(|(attribute, attribute_mode)| match attribute_mode {
            AttributeMode::Poses(first_pose) => Some((attribute.as_skin()?, *first_pose)),
            _ => None,
        })?;
    let (skeleton, indexed) = (source.channels.skeleton.as_ref()?, indexed_source());
    let mut joints = vec![0; level.points.len() * skin.width];
    let mut weights = vec![0.0; joints.len()];
    let vertices = (
        &level.points,
        level.channels.par_chunks_mut(level.channel_count),
        joints.par_chunks_mut(skin.width),
        weights.par_chunks_mut(skin.width),
    );
    vertices.into_par_iter().for_each_init(
        Vec::new,
        |influences, (point, channels, joints, weights)| {
            let cost = |closest: &SurfacePoint, offset: Vec3A| {
                let poses = (first_pose..first_pose + POSES).map(|channel| {
                    channels[channel].distance_squared(closest.channel(&indexed.mesh, channel))
                });
                offset.length_squared() + poses.sum::<f32>() / POSES as f32
            };
            let closest =
                indexed.query().best_match(point.xyz(), SurfaceMatch::NONE, 0.0, cost).point;
            let inputs = indexed.mesh.triangles[closest.triangle as usize].map(|vertex| {
                source.input_vertices[indexed.mesh.source_vertices[vertex as usize] as usize]
            });
            blend_influences(
                skin,
                inputs.into_iter().zip(closest.barycentrics.to_array()),
                influences,
            );
            for ((joint, weight), influence) in
                joints.iter_mut().zip(weights).zip(influences.iter())
            {
                (*joint, *weight) = *influence;
            }
            for pose in 0..POSES {
                channels[first_pose + pose] =
                    skeleton.displacement(pose, point.xyz(), influences.iter().copied());
            }
        },
    );
    Some(Skin { width: skin.width, joints: Arc::new(joints), weights: Arc::new(weights) })
}

/// Fills `influences` with the heaviest `(joint, weight)` pairs of a blend of `corners`, normalised
/// to sum to 1. Each corner is an input vertex and its barycentric coordinate.
fn blend_influences(
    skin: &Skin,
    corners: impl Iterator<Item = (u32, f32)>,
    influences: &mut Vec<(u16, f32)>,
) {
    influences.clear();
    let mut is_blend = false;
    for (vertex, barycentric) in corners.filter(|(_, barycentric)| *barycentric > 0.0) {
        is_blend |= barycentric != 1.0;
        for (joint, weight) in skin.influences(vertex) {
            match influences.iter_mut().find(|(known, _)| *known == joint) {
                Some((_, total)) => *total += barycentric * weight,
                None => influences.push((joint, barycentric * weight)),
            }
        }
    }
    if influences.len() > skin.width {
        influences.sort_by(|a, b| b.1.total_cmp(&a.1));
        influences.truncate(skin.width);
    }
    let total: f32 = influences.iter().map(|(_, weight)| weight).sum();
    // Weights that are already normalised keep their bits, as those of a locked vertex must.
    if (is_blend || (total - 1.0).abs() > WEIGHT_SUM_TOLERANCE) && total > 0.0 {
        influences.iter_mut().for_each(|(_, weight)| *weight /= total);
    }
}
