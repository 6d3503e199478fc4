//! Converts between the bytes of a vertex stream, in any of Bevy's formats, and floats or typed data.

use bevy::mesh::{Mesh, MeshVertexAttribute, VertexAttributeValues, VertexFormat};

use crate::{
    mesh::Packing,
    plugin::{compat::compression_of, compression::Codec},
};

/// How a stream stores continuous values.
#[derive(Clone, Copy)]
pub(in crate::plugin) struct FloatFormat {
    pub(super) packing: Packing,
    codec: Option<Codec>,
    /// Whether red and blue are swapped in memory.
    is_bgra: bool,
    /// The floats for each vertex, once they are decoded.
    pub width: usize,
}

impl FloatFormat {
    /// `None` if the mesh lacks the stream, or it holds integers. Its format is the mesh's own.
    pub fn of(mesh: &Mesh, stream: MeshVertexAttribute) -> Option<(Self, &[u8])> {
        let values = mesh.try_attribute(stream).ok()?;
        let (packing, width) = packing_of(values.into())?;
        let codec = compression_of(mesh).codec_of(stream.id);
        let codec = codec.filter(|_| width == Codec::ENCODED_WIDTH);
        let is_bgra = matches!(values, VertexAttributeValues::Unorm8x4Bgra(_));
        Some((
            Self { packing, codec, is_bgra, width: codec.map_or(width, Codec::width) },
            values.get_bytes(),
        ))
    }

    pub fn read(self, bytes: &[u8]) -> Vec<f32> {
        let floats = self.swizzled(self.packing.unpack(bytes));
        self.codec.map(|codec| codec.decode(&floats)).unwrap_or(floats)
    }

    pub(super) fn write(self, floats: &[f32]) -> Vec<u8> {
        let encoded = self.codec.map(|codec| codec.encode(floats));
        self.swizzled(self.packing.pack(encoded.as_deref().unwrap_or(floats)))
    }

    /// Turns BGRA into RGBA, or back.
    fn swizzled<T>(self, mut channels: Vec<T>) -> Vec<T> {
        if self.is_bgra {
            channels.chunks_exact_mut(4).for_each(|color| color.swap(0, 2));
        }
        channels
    }
}

/// How a format stores a continuous value, and its number of channels. `None` for integer formats.
fn packing_of(format: VertexFormat) -> Option<(Packing, usize)> {
    use VertexFormat as F;
    let (packing, channel_size) = match format {
        F::Unorm8 | F::Unorm8x2 | F::Unorm8x4 | F::Unorm8x4Bgra => (Packing::Unorm8, 1),
        F::Snorm8 | F::Snorm8x2 | F::Snorm8x4 => (Packing::Snorm8, 1),
        F::Unorm16 | F::Unorm16x2 | F::Unorm16x4 => (Packing::Unorm16, 2),
        F::Snorm16 | F::Snorm16x2 | F::Snorm16x4 => (Packing::Snorm16, 2),
        F::Float16 | F::Float16x2 | F::Float16x4 => (Packing::Float16, 2),
        F::Float32 | F::Float32x2 | F::Float32x3 | F::Float32x4 => (Packing::Float32, 4),
        F::Float64 | F::Float64x2 | F::Float64x3 | F::Float64x4 => (Packing::Float64, 8),
        F::Unorm10_10_10_2 => (Packing::Unorm10_10_10_2, 1),
        _ => return None,
    };
    Some((packing, format.size() as usize / channel_size))
}

/// `VertexFormat` and `VertexAttributeValues` have variants of the same names.
macro_rules! formats {
    ($($name:ident)*) => {
        #[cfg(any(test, target_family = "wasm"))]
        pub(in crate::plugin) const VERTEX_FORMATS: &[VertexFormat] = &[$(VertexFormat::$name),*];

        pub(in crate::plugin) fn values_from_bytes(
            format: VertexFormat,
            bytes: &[u8],
        ) -> VertexAttributeValues {
            match format {
                $(VertexFormat::$name => {
                    VertexAttributeValues::$name(bytemuck::pod_collect_to_vec(bytes))
                })*
            }
        }
    };
}

formats! {
    Uint8 Uint8x2 Uint8x4 Sint8 Sint8x2 Sint8x4 Unorm8 Unorm8x2 Unorm8x4
    Snorm8 Snorm8x2 Snorm8x4
    Uint16 Uint16x2 Uint16x4 Sint16 Sint16x2 Sint16x4 Unorm16 Unorm16x2 Unorm16x4
    Snorm16 Snorm16x2 Snorm16x4 Float16 Float16x2 Float16x4
    Uint32 Uint32x2 Uint32x3 Uint32x4 Sint32 Sint32x2 Sint32x3 Sint32x4
    Float32 Float32x2 Float32x3 Float32x4 Float64 Float64x2 Float64x3 Float64x4
    Unorm10_10_10_2 Unorm8x4Bgra
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bgra_colours_are_read_as_rgba_and_written_back() {
        let stream =
            MeshVertexAttribute { format: VertexFormat::Unorm8x4Bgra, ..Mesh::ATTRIBUTE_COLOR };
        let mesh = Mesh::new(Default::default(), Default::default())
            .with_inserted_attribute(stream, values_from_bytes(stream.format, &[255, 0, 0, 255]));
        let (format, bytes) = FloatFormat::of(&mesh, stream).unwrap();
        assert_eq!(format.read(bytes), [0.0, 0.0, 1.0, 1.0]);
        assert_eq!(format.write(&format.read(bytes)), bytes);
    }
}
