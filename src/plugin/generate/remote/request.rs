//! Converts a job's input to bytes and back: one line of RON, and then the large arrays end to end.
//! The arrays are borrowed, so that the page copies each only once.

use std::{
    hash::{Hash, Hasher},
    ops::Range,
    sync::Arc,
};

use bevy::{
    asset::RenderAssetUsages,
    math::{Affine2, Affine3A},
    mesh::{Indices, MeshVertexAttribute, PrimitiveTopology},
    prelude::*,
    reflect::{
        TypeRegistry,
        serde::{TypedReflectDeserializer, TypedReflectSerializer},
    },
};
use bytemuck::{Pod, cast_slice, pod_collect_to_vec};
use serde::{Deserialize, Serialize};

use super::super::{
    input::{Generation, JobInput},
    work::Fallible,
};
use crate::{
    mesh::{MapKind, TextureMap, TexturePreview, Textures},
    plugin::{
        AutoLod,
        compat::{bounding::Aabb3d, compression_of, set_compression},
        compression::Compression,
        convert::{MeshFault, VERTEX_FORMATS, values_from_bytes},
    },
};

const TOPOLOGIES: [PrimitiveTopology; 5] = {
    use PrimitiveTopology::*;
    [PointList, LineList, LineStrip, TriangleList, TriangleStrip]
};

/// An array's place among the bytes that follow the header.
type Span = Range<usize>;

#[derive(Serialize, Deserialize)]
enum Header {
    Generate {
        mesh: MeshHeader,
        /// As RON.
        tag: String,
        locks_border: bool,
        neighbours: Vec<Span>,
        maps: Vec<MapHeader>,
        is_complete: bool,
        is_masked: bool,
        is_see_through: bool,
    },
    Measure {
        levels: Vec<Vec<(MeshHeader, [f32; 12])>>,
        errors: Option<Vec<f32>>,
        selection_errors: Option<Vec<f32>>,
    },
}

/// What a job reads of a mesh. The page gives the levels the rest of the source's metadata.
#[derive(Serialize, Deserialize)]
struct MeshHeader {
    topology: u32,
    usage: u8,
    aabb: Option<[[f32; 3]; 2]>,
    compression: Compression,
    /// The name, id, format and values of each.
    attributes: Vec<(String, u64, u32, Span)>,
    /// Whether they have 16 bits, and the indices.
    indices: Option<(bool, Span)>,
    #[cfg(feature = "morph")]
    morph_targets: Option<Span>,
}

#[derive(Serialize, Deserialize)]
struct MapHeader {
    kind: MapKind,
    size: [u32; 2],
    texels: Span,
    uv_set: usize,
    transform: [f32; 6],
}

#[derive(Default)]
pub(in crate::plugin::generate) struct Request<'a> {
    header: String,
    arrays: Vec<&'a [u8]>,
    array_bytes: usize,
}

impl<'a> Request<'a> {
    pub fn of(input: &'a JobInput) -> Fallible<Self> {
        let mut request = Self::default();
        let header = match input {
            JobInput::Generate(Generation {
                mesh, tag, neighbours, textures, simplifier, ..
            }) => {
                let &Textures { ref maps, is_complete, is_masked, is_see_through } = textures;
                Header::Generate {
                    mesh: request.add_mesh(mesh)?,
                    tag: ron::to_string(&TypedReflectSerializer::new(tag, &registry()))?,
                    locks_border: simplifier.lock_border,
                    neighbours: neighbours.iter().map(|positions| request.add(positions)).collect(),
                    maps: maps.iter().map(|map| request.add_map(map)).collect(),
                    is_complete,
                    is_masked,
                    is_see_through,
                }
            }
            JobInput::Measure { levels, errors, selection_errors } => {
                let mut add = |(mesh, transform): &'a (Arc<Mesh>, Affine3A)| {
                    request.add_mesh(mesh).map(|mesh| (mesh, transform.to_cols_array()))
                };
                let levels = levels.iter().map(|level| level.iter().map(&mut add).collect());
                let levels = levels.collect::<Result<_, _>>()?;
                let (errors, selection_errors) = (errors.clone(), selection_errors.clone());
                Header::Measure { levels, errors, selection_errors }
            }
            JobInput::Refresh { .. } => return Err("cluster maps do not leave the page".into()),
        };
        request.header = ron::to_string(&header)? + "\n";
        Ok(request)
    }

    /// The request's bytes are these, end to end.
    pub fn parts(&self) -> Vec<&[u8]> {
        [self.header.as_bytes()].into_iter().chain(self.arrays.iter().copied()).collect()
    }

    pub fn size(&self) -> usize {
        self.header.len() + self.array_bytes
    }

    fn add<T: Pod>(&mut self, values: &'a [T]) -> Span {
        self.arrays.push(cast_slice(values));
        self.array_bytes += size_of_val(values);
        self.array_bytes - size_of_val(values)..self.array_bytes
    }

    fn add_mesh(&mut self, mesh: &'a Mesh) -> Result<MeshHeader, MeshFault> {
        let attributes = mesh.try_attributes()?.map(|(attribute, values)| {
            let (name, format) = (attribute.name.to_owned(), attribute.format as u32);
            (name, id_of(attribute), format, self.add(values.get_bytes()))
        });
        Ok(MeshHeader {
            topology: mesh.primitive_topology() as u32,
            usage: mesh.asset_usage.bits(),
            aabb: mesh.final_aabb.map(|aabb| [aabb.min.into(), aabb.max.into()]),
            compression: compression_of(mesh),
            attributes: attributes.collect(),
            indices: mesh.try_indices_option()?.map(|indices| match indices {
                Indices::U16(indices) => (true, self.add(indices)),
                Indices::U32(indices) => (false, self.add(indices)),
            }),
            #[cfg(feature = "morph")]
            morph_targets: mesh.try_morph_targets().ok().map(|targets| self.add(targets)),
        })
    }

    fn add_map(&mut self, map: &'a TextureMap) -> MapHeader {
        MapHeader {
            kind: map.kind,
            size: map.preview.size.into(),
            texels: self.add(&map.preview.texels),
            uv_set: map.uv_set,
            transform: map.transform.to_cols_array(),
        }
    }
}

/// The input in the bytes of a [`Request`], for the CPU and without the caches.
pub(super) fn read(request: &[u8]) -> Fallible<JobInput> {
    let end = request.iter().position(|&byte| byte == b'\n').ok_or("the request is cut off")?;
    let arrays = &request[end + 1..];
    Ok(match ron::de::from_bytes(&request[..end])? {
        Header::Generate {
            mesh,
            tag,
            locks_border,
            neighbours,
            maps,
            is_complete,
            is_masked,
            is_see_through,
        } => {
            let registry = registry();
            let seed = TypedReflectDeserializer::of::<AutoLod>(&registry);
            let tag = ron::Options::default().from_str_seed(&tag, seed)?;
            let tag = AutoLod::from_reflect(&*tag).ok_or("the request has no tag")?;
            let maps = maps.into_iter().map(|map| map.read(arrays)).collect();
            let positions = |span: Span| pod_collect_to_vec(&arrays[span]).into();
            let input = JobInput::Generate(Generation {
                mesh: mesh.read(arrays)?,
                simplifier: tag.simplifier().with_locked_border(locks_border),
                tag,
                neighbours: neighbours.into_iter().map(positions).collect(),
                // `positions_near` has already used the rounding, on the page's thread.
                neighbours_rounding: 0.0,
                textures: Textures { maps, is_complete, is_masked, is_see_through },
                store: None,
            });
            input.without_gpu()
        }
        Header::Measure { levels, errors, selection_errors } => {
            let read = |(mesh, transform): (MeshHeader, _)| {
                Ok((mesh.read(arrays)?, Affine3A::from_cols_array(&transform)))
            };
            let levels = levels.into_iter().map(|level| level.into_iter().map(read).collect());
            JobInput::Measure { levels: levels.collect::<Fallible<_>>()?, errors, selection_errors }
        }
    })
}

impl MeshHeader {
    fn read(self, arrays: &[u8]) -> Fallible<Arc<Mesh>> {
        let topology = TOPOLOGIES.into_iter().find(|&known| known as u32 == self.topology);
        let usage = RenderAssetUsages::from_bits_retain(self.usage);
        let mut mesh = Mesh::new(topology.ok_or("its topology is unknown")?, usage);
        mesh.final_aabb = self.aabb.map(|[min, max]| Aabb3d { min: min.into(), max: max.into() });
        set_compression(&mut mesh, &self.compression);
        for (name, id, format, values) in self.attributes {
            let format = VERTEX_FORMATS.iter().find(|&&known| known as u32 == format);
            // The name must be static. A worker's memory goes with its last job.
            let attribute =
                MeshVertexAttribute::new(name.leak(), id, *format.ok_or("a format is unknown")?);
            mesh.insert_attribute(attribute, values_from_bytes(attribute.format, &arrays[values]));
        }
        if let Some((is_narrow, indices)) = self.indices {
            mesh.insert_indices(match is_narrow {
                true => Indices::U16(pod_collect_to_vec(&arrays[indices])),
                false => Indices::U32(pod_collect_to_vec(&arrays[indices])),
            });
        }
        #[cfg(feature = "morph")]
        if let Some(targets) = self.morph_targets {
            mesh.set_morph_targets(pod_collect_to_vec(&arrays[targets]));
        }
        Ok(mesh.into())
    }
}

impl MapHeader {
    fn read(self, arrays: &[u8]) -> TextureMap {
        let texels = pod_collect_to_vec(&arrays[self.texels]);
        TextureMap {
            kind: self.kind,
            preview: TexturePreview::of_texels(self.size.into(), texels).into(),
            uv_set: self.uv_set,
            transform: Affine2::from_cols_array(&self.transform),
        }
    }
}

fn registry() -> TypeRegistry {
    let mut registry = TypeRegistry::new();
    registry.register::<AutoLod>();
    registry
}

/// Bevy keeps the number in an attribute's id private, but gives it to a hasher.
fn id_of(attribute: &MeshVertexAttribute) -> u64 {
    struct LastWord(u64);
    impl Hasher for LastWord {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes.first_chunk().map_or(self.0, |&word| u64::from_ne_bytes(word));
        }

        fn finish(&self) -> u64 {
            self.0
        }
    }
    let mut hasher = LastWord(0);
    attribute.id.hash(&mut hasher);
    hasher.finish()
}
