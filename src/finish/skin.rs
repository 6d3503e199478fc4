//! Gives each vertex the joints and weights that the source has at its place.

use std::sync::Arc;

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    deviation::{Match, Matcher, Spot},
    mesh::{Carrier, Draft, POSES, Skin, Source},
};

/// The level's skin, if the source has one. The level's poses are updated to match it.
///
/// The outcome depends only on a vertex's position and motion, so seams stay shut.
pub(super) fn resample<'a>(
    source: &Source,
    searchable: impl FnOnce() -> &'a Matcher,
    level: &mut Draft,
) -> Option<Skin> {
    let mut carried = source.attributes.iter().zip(&source.lanes.carriers);
    let (skin, first) = carried.find_map(|(attribute, carrier)| match carrier {
        Carrier::Poses(first) => Some((attribute.as_skin()?, *first)),
        _ => None,
    })?;
    let (skeleton, whole) = (source.lanes.skeleton.as_ref()?, searchable());
    let mut joints = vec![0; level.points.len() * skin.width];
    let mut weights = vec![0.0; joints.len()];
    let vertices = (
        &level.points,
        level.lanes.par_chunks_mut(level.width),
        joints.par_chunks_mut(skin.width),
        weights.par_chunks_mut(skin.width),
    );
    vertices.into_par_iter().for_each_init(Vec::new, |mixed, (point, lanes, joints, weights)| {
        let cost = |spot: &Spot, gap: Vec3A| {
            let poses = (first..first + POSES)
                .map(|lane| lanes[lane].distance_squared(spot.lane(&whole.mesh, lane)));
            gap.length_squared() + poses.sum::<f32>() / POSES as f32
        };
        let spot =
            whole.best(point.at(), Match { cost: f32::MAX, spot: Spot::default() }, 0.0, cost).spot;
        let inputs = whole.mesh.triangles[spot.triangle as usize]
            .map(|vertex| source.input_vertices[whole.mesh.vertices[vertex as usize] as usize]);
        mix(skin, inputs.into_iter().zip(spot.weights.to_array()), mixed);
        for ((joint, weight), influence) in joints.iter_mut().zip(weights).zip(mixed.iter()) {
            (*joint, *weight) = *influence;
        }
        for pose in 0..POSES {
            lanes[first + pose] = skeleton.displacement(pose, point.at(), mixed.iter().copied());
        }
    });
    Some(Skin { width: skin.width, joints: Arc::new(joints), weights: Arc::new(weights) })
}

/// The heaviest joints of a blend of vertices, with weights that sum to one.
fn mix(skin: &Skin, shares: impl Iterator<Item = (u32, f32)>, mixed: &mut Vec<(u16, f32)>) {
    mixed.clear();
    let mut is_blend = false;
    for (vertex, share) in shares.filter(|(_, share)| *share > 0.0) {
        is_blend |= share != 1.0;
        for (joint, weight) in skin.influences(vertex) {
            match mixed.iter_mut().find(|(known, _)| *known == joint) {
                Some((_, total)) => *total += share * weight,
                None => mixed.push((joint, share * weight)),
            }
        }
    }
    if mixed.len() > skin.width {
        mixed.sort_by(|a, b| b.1.total_cmp(&a.1));
        mixed.truncate(skin.width);
    }
    let total: f32 = mixed.iter().map(|(_, weight)| weight).sum();
    // Weights that need no mending keep their bits, as those of a locked vertex must.
    if (is_blend || (total - 1.0).abs() > 5e-7) && total > 0.0 {
        mixed.iter_mut().for_each(|(_, weight)| *weight /= total);
    }
}
