//! Converts between plain floats and the vertex formats of engines and files (unorm, snorm, half
//! and double), and from triangle strips to triangle lists.

use bytemuck::{Pod, cast_slice, pod_collect_to_vec};

/// The format in which each component of an attribute is stored.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Packing {
    Unorm8,
    Snorm8,
    Unorm16,
    Snorm16,
    Float32,
    #[cfg(feature = "bevy")]
    Float16,
    #[cfg(feature = "bevy")]
    Float64,
    /// Four components in one 32-bit word.
    #[cfg(feature = "bevy")]
    Unorm10_10_10_2,
}

/// Each field's shift, and its largest value, which is also its mask and stands for 1.0.
#[cfg(feature = "bevy")]
const FIELDS_10_10_10_2: [(u32, u32); 4] = [(0, 1023), (10, 1023), (20, 1023), (30, 3)];

impl Packing {
    /// Decodes tightly packed components, in native byte order.
    pub fn unpack(self, bytes: &[u8]) -> Vec<f32> {
        fn each<T: Pod>(bytes: &[u8], value: impl Fn(T) -> f32) -> Vec<f32> {
            pod_collect_to_vec::<u8, T>(bytes).into_iter().map(value).collect()
        }
        match self {
            Self::Unorm8 => each(bytes, |stored: u8| f32::from(stored) / 255.0),
            Self::Snorm8 => each(bytes, |stored: i8| (f32::from(stored) / 127.0).max(-1.0)),
            Self::Unorm16 => each(bytes, |stored: u16| f32::from(stored) / 65535.0),
            Self::Snorm16 => each(bytes, |stored: i16| (f32::from(stored) / 32767.0).max(-1.0)),
            Self::Float32 => pod_collect_to_vec(bytes),
            #[cfg(feature = "bevy")]
            Self::Float16 => each(bytes, |bits: u16| half::f16::from_bits(bits).to_f32()),
            #[cfg(feature = "bevy")]
            Self::Float64 => each(bytes, |stored: f64| stored as f32),
            #[cfg(feature = "bevy")]
            Self::Unorm10_10_10_2 => (pod_collect_to_vec::<u8, u32>(bytes).into_iter())
                .flat_map(|word| {
                    FIELDS_10_10_10_2.map(|(shift, one)| (word >> shift & one) as f32 / one as f32)
                })
                .collect(),
        }
    }

    /// Encodes components. Normalised formats round to the nearest step and saturate.
    pub fn pack(self, floats: &[f32]) -> Vec<u8> {
        fn each<T: Pod>(floats: &[f32], stored: impl Fn(f32) -> T) -> Vec<u8> {
            cast_slice(&floats.iter().map(|&value| stored(value)).collect::<Vec<T>>()).to_vec()
        }
        match self {
            Self::Unorm8 => each(floats, |value| (value * 255.0).round() as u8),
            Self::Snorm8 => each(floats, |value| (value * 127.0).round() as i8),
            Self::Unorm16 => each(floats, |value| (value * 65535.0).round() as u16),
            Self::Snorm16 => each(floats, |value| (value * 32767.0).round() as i16),
            Self::Float32 => cast_slice(floats).to_vec(),
            #[cfg(feature = "bevy")]
            Self::Float16 => each(floats, |value| half::f16::from_f32(value).to_bits()),
            #[cfg(feature = "bevy")]
            Self::Float64 => each(floats, f64::from),
            #[cfg(feature = "bevy")]
            Self::Unorm10_10_10_2 => (floats.chunks(4))
                .flat_map(|values| {
                    let fields =
                        values.iter().zip(FIELDS_10_10_10_2).map(|(value, (shift, one))| {
                            ((value * one as f32).round() as u32).min(one) << shift
                        });
                    fields.sum::<u32>().to_ne_bytes()
                })
                .collect(),
        }
    }
}

/// The triangles of a strip, as a list. Every second one is wound backwards in the strip.
pub(crate) fn strip_to_list(strip: &[u32]) -> impl Iterator<Item = u32> {
    (strip.windows(3).enumerate())
        .flat_map(|(step, corners)| [corners[step % 2], corners[1 - step % 2], corners[2]])
}
