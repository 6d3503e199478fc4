//! Converts a chain of Bevy meshes to the bytes of a cache file, and back.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use bevy::{
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology},
    prelude::*,
};
use bytemuck::pod_collect_to_vec;

use crate::{
    Backend, PatchGroup,
    cache_file::{StoredChain, StoredGroup, StoredMesh},
    plugin::{
        AutoLod,
        bounds::SourceBounds,
        chain::ChainData,
        compat::bounding::Aabb3d,
        convert::{MeshMetadata, positions_of, size_of_mesh, values_from_bytes},
        patch_set::{PatchSet, with_own_aabb},
    },
};

/// The bytes that one step hashes or copies, which takes about a millisecond in a browser.
pub(in crate::plugin) const SLICE_BYTES: usize = 512 << 10;

/// The parts of `arrays`, laid end to end, that lie within [`SLICE_BYTES`] from `start`.
pub(in crate::plugin) fn slice_of<'a>(
    arrays: &[&'a [u8]],
    start: usize,
) -> impl Iterator<Item = &'a [u8]> {
    arrays.iter().scan([start, start + SLICE_BYTES], |ends, array| {
        let [from, to] = ends.map(|end| end.min(array.len()));
        *ends = ends.map(|end| end.saturating_sub(array.len()));
        Some(&array[from..to])
    })
}

/// As [`StoredMesh::streams`].
pub(in crate::plugin) fn streams_of(mesh: &Mesh) -> Vec<&[u8]> {
    let streams = mesh.try_attributes().into_iter().flatten().map(|(_, all)| all.get_bytes());
    #[cfg(feature = "morph")]
    let streams = {
        let targets = mesh.try_morph_targets().ok().filter(|all| !all.is_empty());
        streams.chain(targets.map(|all| bytemuck::cast_slice(all)))
    };
    streams.collect()
}

pub(in crate::plugin) fn encode(chain: &ChainData) -> Vec<u8> {
    fn borrowed(mesh: &Mesh) -> StoredMesh<'_> {
        StoredMesh {
            index_size: if matches!(mesh.indices(), Some(Indices::U16(_))) { 2 } else { 4 },
            indices: mesh.get_index_buffer_bytes().unwrap_or_default(),
            streams: streams_of(mesh),
        }
    }
    let groups = chain.patches.iter().flat_map(|all| all.groups.iter().zip(&all.edge_growths));
    let stored_group = |(group, &edge_growth): (&PatchGroup, _)| StoredGroup {
        bounds: group.bounds,
        error: group.error,
        selection_error: group.selection_error,
        edge_growth,
        fine_count: group.fine.len() as u32,
        coarse: [group.coarse.start as u32, group.coarse.end as u32],
    };
    let stored = StoredChain {
        is_from_gpu: chain.backend == Backend::Gpu,
        bounds: chain.bounds.to_floats(),
        summaries: chain.summaries.clone(),
        meshes: chain.meshes.iter().map(borrowed).collect(),
        groups: groups.clone().map(stored_group).collect(),
        fine_patches: groups
            .flat_map(|(group, _)| &group.fine)
            .map(|&patch| patch as u32)
            .collect(),
        patches: chain.patches.iter().flat_map(|all| &all.meshes).map(borrowed).collect(),
    };
    stored.write()
}

/// The chain in `bytes`, with the vertex layout of `source`. `None` if they do not fit that.
pub(in crate::plugin) fn decode(bytes: &[u8], source: &Mesh, tag: &AutoLod) -> Option<ChainData> {
    let mut decoder = Decoder::new(bytes, source, tag)?;
    while decoder.step(bytes) {}
    Some(decoder.finish())
}

/// [`decode`] in steps, since it may run within frames.
pub(in crate::plugin) struct Decoder {
    metadata: MeshMetadata,
    attributes: Vec<MeshVertexAttribute>,
    /// The meshes that have yet to be built: those of the levels, and then the patches.
    unbuilt: VecDeque<MeshPlace>,
    patch_count: usize,
    /// It has the levels that are built so far.
    chain: ChainData,
    patches: Vec<(Mesh, Aabb3d)>,
    groups: Vec<PatchGroup>,
    edge_growths: Vec<f32>,
}

/// Where a [`StoredMesh`] lies in the bytes.
struct MeshPlace {
    topology: PrimitiveTopology,
    index_size: u8,
    indices: Range<usize>,
    streams: Vec<Range<usize>>,
}

impl Decoder {
    /// Checks the bytes, and copies none of the meshes yet.
    pub fn new(bytes: &[u8], source: &Mesh, tag: &AutoLod) -> Option<Self> {
        use PrimitiveTopology::{LineList, TriangleList};
        let vertices = positions_of(source).ok()?.len();
        let strides =
            streams_of(source).into_iter().map(|stream| stream.len().checked_div(vertices));
        let stored = StoredChain::read(bytes, &strides.collect::<Option<Vec<_>>>()?)?;

        let range_of = |part: &[u8]| {
            let start = part.as_ptr().addr() - bytes.as_ptr().addr();
            start..start + part.len()
        };
        let topologies = stored.summaries[1..]
            .iter()
            .flat_map(|level| {
                [TriangleList, LineList].into_iter().take(1 + level.line_lists as usize)
            })
            .chain(std::iter::repeat(TriangleList));
        let meshes = stored.meshes.iter().chain(&stored.patches);
        let places = meshes.zip(topologies).map(|(mesh, topology)| MeshPlace {
            topology,
            index_size: mesh.index_size,
            indices: range_of(mesh.indices),
            streams: mesh.streams.iter().map(|stream| range_of(stream)).collect(),
        });
        let mut fine_patches = stored.fine_patches.iter().map(|&patch| patch as usize);
        let groups = stored.groups.iter().map(|group| PatchGroup {
            fine: fine_patches.by_ref().take(group.fine_count as usize).collect(),
            coarse: group.coarse[0] as usize..group.coarse[1] as usize,
            error: group.error,
            selection_error: group.selection_error,
            bounds: group.bounds,
        });
        Some(Self {
            metadata: MeshMetadata::of(source, tag).ok()?,
            attributes: source.try_attributes().ok()?.map(|(attribute, _)| *attribute).collect(),
            unbuilt: places.collect(),
            patch_count: stored.patches.len(),
            patches: Vec::new(),
            groups: groups.collect(),
            edge_growths: stored.groups.iter().map(|group| group.edge_growth).collect(),
            chain: ChainData {
                backend: if stored.is_from_gpu { Backend::Gpu } else { Backend::Cpu },
                ..ChainData::new(stored.summaries, SourceBounds::from_floats(&stored.bounds)?)
            },
        })
    }

    /// Builds meshes until it has copied [`SLICE_BYTES`]. Returns whether any are left.
    pub fn step(&mut self, bytes: &[u8]) -> bool {
        let mut copied = 0;
        while copied < SLICE_BYTES
            && let Some(place) = self.unbuilt.pop_front()
        {
            let mesh = self.build(place, bytes);
            copied += size_of_mesh(&mesh);
            match self.unbuilt.len() < self.patch_count {
                true => self.patches.push(with_own_aabb(mesh)),
                false => self.chain.meshes.push_back(mesh),
            }
        }
        !self.unbuilt.is_empty()
    }

    fn build(&self, place: MeshPlace, bytes: &[u8]) -> Mesh {
        let mut mesh = self.metadata.empty_level(place.topology);
        let mut streams = place.streams.into_iter().map(|range| &bytes[range]);
        for (&attribute, stream) in self.attributes.iter().zip(&mut streams) {
            mesh.insert_attribute(attribute, values_from_bytes(attribute.format, stream));
        }
        #[cfg(feature = "morph")]
        if let Some(targets) = streams.next() {
            mesh.set_morph_targets(pod_collect_to_vec(targets));
        }
        mesh.with_inserted_indices(match place.index_size {
            2 => Indices::U16(pod_collect_to_vec(&bytes[place.indices])),
            _ => Indices::U32(pod_collect_to_vec(&bytes[place.indices])),
        })
    }

    pub fn finish(self) -> ChainData {
        let Self { chain, patches, groups, edge_growths, .. } = self;
        let patches = (!groups.is_empty()).then(|| PatchSet::new(patches, groups, edge_growths));
        ChainData { patches: patches.map(Arc::new), ..chain }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_cover_every_byte_once() {
        let bytes: Vec<u8> = (0..3 * SLICE_BYTES + 5).map(|at| (at % 251) as u8).collect();
        let arrays = [&bytes[..7], &[], &bytes[7..2 * SLICE_BYTES], &bytes[2 * SLICE_BYTES..]];
        for (index, wanted) in bytes.chunks(SLICE_BYTES).chain([&[][..]]).enumerate() {
            assert!(slice_of(&arrays, index * SLICE_BYTES).flatten().eq(wanted));
        }
    }
}
