//! What a level inherits from its source `Mesh` besides vertices and indices.

use std::hash::{Hash, Hasher};

use bevy::{
    asset::RenderAssetUsages,
    mesh::{Indices, PrimitiveTopology, skinning::SkinnedMeshBounds},
    prelude::*,
};

use super::{MeshFault, positions_of};
use crate::plugin::{
    AutoLod,
    compat::{bounding::Aabb3d, compression_of, set_compression},
    compression::Compression,
};

pub(in crate::plugin) struct MeshMetadata {
    /// Whether the source has 32-bit indices.
    pub(super) has_wide_indices: bool,
    usage: RenderAssetUsages,
    skinned_bounds: Option<SkinnedMeshBounds>,
    #[cfg(feature = "morph")]
    morph_names: Option<Vec<String>>,
    aabb: Aabb3d,
    pub(super) compression: Compression,
}

impl MeshMetadata {
    pub fn of(mesh: &Mesh, tag: &AutoLod) -> Result<Self, MeshFault> {
        let positions = positions_of(mesh)?;
        let (compression, mut usage) =
            (compression_of(mesh), tag.usage.unwrap_or(mesh.asset_usage));
        // When Bevy takes a mesh's data it drops the box that compressed positions refer to.
        if compression.positions.is_some() {
            usage |= RenderAssetUsages::MAIN_WORLD;
        }
        Ok(Self {
            has_wide_indices: matches!(mesh.try_indices_option()?, Some(Indices::U32(_))),
            usage,
            skinned_bounds: mesh.skinned_mesh_bounds().cloned(),
            #[cfg(feature = "morph")]
            morph_names: mesh.try_morph_target_names()?.map(<[String]>::to_vec),
            aabb: mesh.final_aabb.unwrap_or_else(|| positions.aabb()),
            compression,
        })
    }

    /// A level that has no vertices yet.
    pub fn empty_level(&self, topology: PrimitiveTopology) -> Mesh {
        let mut mesh = Mesh::new(topology, self.usage);
        #[cfg(feature = "morph")]
        if let Some(names) = &self.morph_names {
            mesh.set_morph_target_names(names.clone());
        }
        // Solari would build an acceleration structure for the level, but it traces only
        // `RaytracingMesh3d`, which is never swapped.
        mesh.enable_raytracing = false;
        mesh.set_skinned_mesh_bounds(self.skinned_bounds.clone());
        // Without a stored AABB, Bevy would scan every vertex on each swap.
        mesh.final_aabb = Some(self.aabb);
        set_compression(&mut mesh, &self.compression);
        mesh
    }
}

impl Hash for MeshMetadata {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let Self {
            has_wide_indices,
            usage,
            skinned_bounds,
            #[cfg(feature = "morph")]
            morph_names,
            aabb,
            compression,
        } = self;
        let bits = |vector: Vec3| vector.to_array().map(f32::to_bits);
        let joints = skinned_bounds.as_ref().map(|bounds| {
            let boxes = bounds.aabbs.iter().map(|aabb| [aabb.center, aabb.half_size].map(bits));
            let indices = bounds.aabb_index_to_joint_index.iter().map(|joint| joint.0);
            (boxes.collect::<Vec<_>>(), indices.collect::<Vec<_>>())
        });
        (has_wide_indices, usage, joints, bits(aabb.min.into()), bits(aabb.max.into())).hash(state);
        if *compression != default() {
            let Compression { positions, normals, tangents, uvs } = compression;
            let uvs = uvs.map(|range| range.map(|ends| ends.map(|end| end.map(f32::to_bits))));
            (positions.is_some(), normals, tangents, uvs).hash(state);
        }
        #[cfg(feature = "morph")]
        morph_names.hash(state);
    }
}
