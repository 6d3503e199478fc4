//! Converts a chain of Bevy meshes to the bytes of a cache file, and back.

use bevy::{
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology},
    prelude::*,
};
use bytemuck::pod_collect_to_vec;

use crate::{
    Backend,
    cache_file::{StoredChain, StoredMesh},
    plugin::{
        AutoLod,
        bounds::SourceBounds,
        chain::ChainData,
        convert::{MeshMetadata, positions_of, values_from_bytes},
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
    let meshes = chain.meshes.iter().map(|mesh| StoredMesh {
        index_size: if matches!(mesh.indices(), Some(Indices::U16(_))) { 2 } else { 4 },
        indices: mesh.get_index_buffer_bytes().unwrap_or_default(),
        streams: streams_of(mesh),
    });
    let stored = StoredChain {
        is_from_gpu: chain.backend == Backend::Gpu,
        bounds: chain.bounds.to_floats(),
        summaries: chain.summaries.clone(),
        meshes: meshes.collect(),
    };
    stored.write()
}

/// The chain in `bytes`, with the vertex layout of `source`. `None` if they do not fit that.
pub(in crate::plugin) fn decode(bytes: &[u8], source: &Mesh, tag: &AutoLod) -> Option<ChainData> {
    let vertices = positions_of(source).ok()?.len();
    let strides = streams_of(source).into_iter().map(|stream| stream.len().checked_div(vertices));
    let stored = StoredChain::read(bytes, &strides.collect::<Option<Vec<_>>>()?)?;
    let attributes: Vec<MeshVertexAttribute> =
        source.try_attributes().ok()?.map(|(attribute, _)| *attribute).collect();
    let metadata = MeshMetadata::of(source, tag).ok()?;

    let topologies = stored.summaries[1..].iter().flat_map(|level| {
        let both = [PrimitiveTopology::TriangleList, PrimitiveTopology::LineList];
        both.into_iter().take(1 + level.line_lists as usize)
    });
    let meshes = topologies.zip(&stored.meshes).map(|(topology, stored)| {
        let mut mesh = metadata.empty_level(topology);
        for (&attribute, stream) in attributes.iter().zip(&stored.streams) {
            mesh.insert_attribute(attribute, values_from_bytes(attribute.format, stream));
        }
        #[cfg(feature = "morph")]
        if let Some(targets) = stored.streams.get(attributes.len()) {
            mesh.set_morph_targets(pod_collect_to_vec(targets));
        }
        mesh.with_inserted_indices(match stored.index_size {
            2 => Indices::U16(pod_collect_to_vec(stored.indices)),
            _ => Indices::U32(pod_collect_to_vec(stored.indices)),
        })
    });
    Some(ChainData {
        meshes: meshes.collect(),
        bounds: SourceBounds::from_floats(&stored.bounds)?,
        backend: if stored.is_from_gpu { Backend::Gpu } else { Backend::Cpu },
        summaries: stored.summaries,
    })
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
