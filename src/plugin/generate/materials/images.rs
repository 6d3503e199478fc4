//! Copies a preview of a Bevy `Image` that has its texels in main memory.

use bevy::{
    asset::RenderAssetUsages,
    prelude::*,
    render::render_resource::{TextureDimension, TextureFormat, TextureUsages},
};

use crate::mesh::{AlphaRule, TexturePreview};

/// Whether the image is one that can be read, and will stay so. Compressed and floating-point
/// formats are not decoded, and of an image that the GPU draws into, main memory has only the
/// start.
pub(super) fn is_readable(image: &Image) -> bool {
    let written = TextureUsages::RENDER_ATTACHMENT | TextureUsages::STORAGE_BINDING;
    image.data.is_some()
        && !image.texture_descriptor.usage.intersects(written)
        && image.asset_usage.contains(RenderAssetUsages::MAIN_WORLD)
        && image.texture_descriptor.dimension == TextureDimension::D2
        && layout_of(image.texture_descriptor.format).is_some()
}

/// `None` if the image cannot be read, or has less data than its size needs.
pub(super) fn preview(image: &Image, alpha: AlphaRule) -> Option<TexturePreview> {
    let (channels, channel_bytes) = layout_of(image.texture_descriptor.format)?;
    let (data, size) = (image.data.as_deref()?, image.size());
    let texel_bytes = channels * channel_bytes;
    TexturePreview::new(size, alpha, |at| {
        let first = (at.y as usize * size.x as usize + at.x as usize) * texel_bytes;
        let mut texel = [0, 0, 0, u8::MAX];
        // The last byte of a channel is its most significant.
        let values = data.get(first..first + texel_bytes)?.chunks(channel_bytes);
        texel.iter_mut().zip(values).for_each(|(slot, bytes)| *slot = bytes[channel_bytes - 1]);
        Some(texel)
    })
}

/// The channels of a texel, and the bytes of each. Only differences matter, so the order of red and
/// blue does not.
fn layout_of(format: TextureFormat) -> Option<(usize, usize)> {
    use TextureFormat::{
        Bgra8Unorm, R8Unorm, R16Unorm, Rg8Unorm, Rg16Unorm, Rgba8Unorm, Rgba16Unorm,
    };
    match format.remove_srgb_suffix() {
        R8Unorm => Some((1, 1)),
        Rg8Unorm => Some((2, 1)),
        Rgba8Unorm | Bgra8Unorm => Some((4, 1)),
        R16Unorm => Some((1, 2)),
        Rg16Unorm => Some((2, 2)),
        Rgba16Unorm => Some((4, 2)),
        _ => None,
    }
}
