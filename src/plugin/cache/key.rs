//! The content address of a chain (one mesh's levels of detail): a BLAKE3 hash of all that its job
//! reads. It holds no asset id and no path, so it is the same in every run.

use std::{
    hash::{Hash, Hasher},
    sync::Arc,
};

use bevy::prelude::*;

use super::stored::{SLICE_BYTES, slice_of, streams_of};
use crate::{
    cache_file::RESULTS_VERSION,
    mesh::Textures,
    plugin::{
        AutoLod,
        convert::{MeshFault, MeshMetadata},
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::plugin) struct ContentKey(pub(super) blake3::Hash);

/// Hashes a mesh's vertices and indices a slice at a time, since it may run within frames.
#[derive(Default)]
pub(in crate::plugin) struct DataHasher(blake3::Hasher);

impl DataHasher {
    /// Hashes the next slice. Returns the hash once there is no more.
    pub fn step(&mut self, mesh: &Mesh) -> Option<blake3::Hash> {
        let (arrays, start) = (arrays_of(mesh), self.0.count() as usize);
        slice_of(&arrays, start).for_each(|part| _ = self.0.update(part));
        (self.0.count() as usize - start < SLICE_BYTES).then(|| self.0.finalize())
    }
}

fn arrays_of(mesh: &Mesh) -> Vec<&[u8]> {
    streams_of(mesh).into_iter().chain(mesh.get_index_buffer_bytes()).collect()
}

impl ContentKey {
    /// `data` is from the [`DataHasher`]. `near` has the positions of each neighbour that may be
    /// joined to the mesh. `locks_border` may be set where the tag's own setting is not.
    pub fn of(
        mesh: &Mesh,
        data: blake3::Hash,
        tag: &AutoLod,
        locks_border: bool,
        near: &[Arc<[[f32; 3]]>],
        textures: &Textures,
    ) -> Result<Self, MeshFault> {
        let versions = (RESULTS_VERSION, env!("CARGO_PKG_VERSION"));
        let attributes = mesh.try_attributes()?.map(|(one, _)| (one.id, one.name, one.format));
        let layout = (mesh.primitive_topology(), mesh.asset_usage, attributes.collect::<Vec<_>>());
        let lengths: Vec<u64> = arrays_of(mesh).iter().map(|array| array.len() as u64).collect();
        let is_indexed = mesh.try_indices_option()?.is_some();
        let content = (layout, MeshMetadata::of(mesh, tag)?, lengths, is_indexed, data.as_bytes());

        let near = unordered(near.iter().map(|all| bytemuck::cast_slice::<_, u8>(all)));
        let Textures { maps, is_complete, is_masked, is_see_through } = textures;
        let maps = unordered(maps.iter().map(|map| {
            let transform = map.transform.to_cols_array().map(f32::to_bits);
            (map.kind, map.preview.digest(), map.uv_set, transform)
        }));
        let material = (maps, is_complete, is_masked, is_see_through);
        Ok(Self(digest((versions, content, tag, locks_border, near, material))))
    }
}

#[cfg(feature = "pbr")]
impl ContentKey {
    /// The key of something that is made from this value alone.
    pub fn of_value(value: impl Hash) -> Self {
        Self(digest(value))
    }

    /// The key of something that is made from these, in any order.
    pub fn of_set(keys: Vec<Self>) -> Self {
        Self(digest((RESULTS_VERSION, env!("CARGO_PKG_VERSION"), unordered(keys.into_iter()))))
    }
}

fn digest(value: impl Hash) -> blake3::Hash {
    let mut hasher = PortableHasher(blake3::Hasher::new());
    value.hash(&mut hasher);
    hasher.0.finalize()
}

/// The sorted digests of `items`. Neighbours and textures come in the order of asset and entity
/// ids, which differs from run to run.
fn unordered(items: impl Iterator<Item = impl Hash>) -> Vec<[u8; 32]> {
    let mut digests: Vec<[u8; 32]> = items.map(|item| digest(item).into()).collect();
    digests.sort_unstable();
    digests
}

/// Feeds BLAKE3 from `Hash`, so that a key covers the same fields as equality does. Sizes and enum
/// discriminants take 64 bits on every target, so that a filled folder can ship to any.
struct PortableHasher(blake3::Hasher);

impl Hasher for PortableHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    fn write_usize(&mut self, value: usize) {
        self.write_u64(value as u64);
    }

    fn finish(&self) -> u64 {
        bytemuck::pod_read_unaligned(&self.0.finalize().as_bytes()[..8])
    }
}
