//! A chain's patch hierarchy as the plugin keeps it, and the components of the entities that draw it.

use std::fmt;

use bevy::prelude::*;
use rayon::prelude::*;

use super::{
    compat::bounding::Aabb3d,
    convert::{MeshTemplate, Positions, positions_of, size_of_mesh},
    error_rule::ErrorRule,
    vertex_shaders::{edge_sums, mean_of},
};
use crate::{PatchGroup, PatchHierarchy};

/// A [`PatchHierarchy`] of Bevy meshes. It lies outside `Assets` and never changes, so a chain and the
/// memory cache share it. Only the patches of a cut are copied to assets.
#[derive(PartialEq)]
pub(super) struct PatchSet {
    pub meshes: Vec<Mesh>,
    /// The AABB of each.
    pub aabbs: Vec<Aabb3d>,
    pub groups: Vec<PatchGroup>,
    /// For each group, how much longer its coarse patches' edges are than the source's.
    pub edge_growths: Vec<f32>,
    /// For each patch, the number of halvings from the source.
    pub layers: Vec<usize>,
    /// The bytes of the meshes' arrays.
    pub bytes: usize,
}

impl fmt::Debug for PatchSet {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} patches in {} groups", self.meshes.len(), self.groups.len())
    }
}

impl PatchSet {
    pub fn of(PatchHierarchy { patches, groups }: PatchHierarchy, template: &MeshTemplate) -> Self {
        let converted = patches
            .into_par_iter()
            .map(|patch| (edge_sums(&patch), with_own_aabb(template.patch(&patch))));
        let (sums, meshes): (Vec<_>, Vec<_>) = converted.unzip();
        // Squared growths add up from layer to layer. Each patch has that of the group that made it.
        let mut squared = vec![0.0; meshes.len()];
        let growths = groups.iter().map(|group| {
            let before = group.fine.iter().map(|&patch| squared[patch]).fold(0.0, f64::max);
            let fine = mean_of(group.fine.iter().map(|&patch| sums[patch]).sum());
            let total = before + (mean_of(sums[group.coarse.clone()].iter().sum()) - fine).max(0.0);
            squared[group.coarse.clone()].fill(total);
            total.sqrt() as f32
        });
        let edge_growths = growths.collect();
        Self::new(meshes, groups, edge_growths)
    }

    /// The patches are from [`with_own_aabb`].
    pub fn new(
        patches: Vec<(Mesh, Aabb3d)>,
        groups: Vec<PatchGroup>,
        edge_growths: Vec<f32>,
    ) -> Self {
        let (meshes, aabbs): (Vec<_>, _) = patches.into_iter().unzip();
        let mut layers = vec![0; meshes.len()];
        for group in &groups {
            let below = group.fine.iter().map(|&patch| layers[patch]).max().unwrap_or(0);
            layers[group.coarse.clone()].fill(below + 1);
        }
        let bytes = meshes.iter().map(size_of_mesh).sum();
        Self { meshes, aabbs, groups, edge_growths, layers, bytes }
    }
}

/// A level has the AABB of its source, but a patch is culled by itself.
pub(super) fn with_own_aabb(mut patch: Mesh) -> (Mesh, Aabb3d) {
    let positions = positions_of(&patch).ok();
    let aabb = positions.unwrap_or_default().aabb();
    // Bevy sorts blended meshes by `final_aabb`, but it also decodes compressed positions by it.
    if matches!(positions, Some(Positions::Plain(_))) {
        patch.final_aabb = Some(aabb);
    }
    (patch, aabb)
}

/// Asks for an entity to be drawn as patches. `select` adds it in place of showing the source.
#[derive(Component)]
pub(super) struct PatchRequest(pub ErrorRule);

/// Removes the request, with the cut that answers it.
pub(super) fn withdraw_patch_request(mut entity: EntityWorldMut) {
    entity.remove_with_requires::<PatchRequest>();
}

/// What a child that draws a patch shows.
#[derive(Component, Clone, Copy, PartialEq)]
pub(crate) struct ShownPatch {
    /// In [`PatchSet::meshes`].
    pub index: usize,
    /// See [`PatchSet::layers`].
    pub layer: usize,
    pub triangles: usize,
}
