//! An impostor's atlas: its three textures, and their mips.
//!
//! | Texture | Holds | Size |
//! |---|---|---|
//! | colour | the base colour in sRGB, and the coverage | full |
//! | shape | the normal in the model's space, and the depth | full |
//! | surface | the roughness, the metalness, the depth and the coverage | from [`SURFACE_MIP`] on |
//!
//! Every channel is premultiplied by coverage. So a box filter makes the mips, they keep the coverage
//! exactly, and no colour has to be dilated into the gaps.

use std::sync::LazyLock;

use bevy::{
    asset::RenderAssetUsages,
    image::ImageSampler,
    prelude::*,
    render::render_resource::{Extent3d, TextureDimension, TextureFormat},
};

/// The texels along a view's side. With [`Atlas::GRID`] it makes an atlas of under 12 MiB. More lets
/// the impostor come nearer, but leaves fewer views.
pub(super) const CELL: usize = 96;
/// The mips end before a view gets an odd size.
pub(super) const MIPS: usize = 5;
/// The surface texture has only the mips from this one on.
pub(super) const SURFACE_MIP: usize = 2;
/// The format of each texture, and its first mip.
pub(super) const TEXTURES: [(TextureFormat, usize); 3] = [
    (TextureFormat::Rgba8UnormSrgb, 0),
    (TextureFormat::Rgba8Unorm, 0),
    (TextureFormat::Rgba8Unorm, SURFACE_MIP),
];

/// The steps of the table that encodes sRGB. Near black, one is just finer than a byte of sRGB.
const LINEAR_STEPS: usize = 4096;

/// For each of [`TEXTURES`], all its mips end to end.
pub(super) struct Atlas([Vec<u8>; 3]);

/// The bytes of the mips in a range.
const fn bytes_of(first: usize, end: usize) -> usize {
    if first == end { 0 } else { 4 * (Atlas::SIDE >> first).pow(2) + bytes_of(first + 1, end) }
}

impl Atlas {
    /// The views along a side. It is odd, so that views look along all six axes.
    pub const GRID: usize = 11;
    pub const SIDE: usize = Self::GRID * CELL;
    pub const BYTES: usize = 2 * bytes_of(0, MIPS) + bytes_of(SURFACE_MIP, MIPS);

    pub fn empty() -> Self {
        Self(TEXTURES.map(|(_, first)| vec![0; bytes_of(first, MIPS)]))
    }

    /// Takes one row of views of one texture at full size, and makes its mips.
    pub fn set_row(&mut self, texture: usize, row: usize, mut texels: Vec<[u8; 4]>) {
        let (format, first) = TEXTURES[texture];
        for mip in 0..MIPS {
            if mip >= first {
                let bytes = texels.as_flattened();
                self.0[texture][bytes_of(first, mip) + row * bytes.len()..][..bytes.len()]
                    .copy_from_slice(bytes);
            }
            texels = halved(&texels, Self::SIDE >> mip, format.is_srgb());
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.concat()
    }

    pub fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let mut take =
            |(_, first)| bytes.split_off(..bytes_of(first, MIPS)).unwrap_or_default().to_vec();
        let atlas = Self(TEXTURES.map(&mut take));
        (bytes.is_empty() && atlas.0.iter().all(|texture| !texture.is_empty())).then_some(atlas)
    }

    pub fn images(&self) -> [Image; 3] {
        std::array::from_fn(|texture| {
            let (format, first) = TEXTURES[texture];
            let side = (Self::SIDE >> first) as u32;
            let size = Extent3d { width: side, height: side, ..default() };
            let mut image = Image::new_uninit(
                size,
                TextureDimension::D2,
                format,
                RenderAssetUsages::RENDER_WORLD,
            );
            image.texture_descriptor.mip_level_count = (MIPS - first) as u32;
            (image.data, image.sampler) = (Some(self.0[texture].clone()), ImageSampler::linear());
            image
        })
    }
}

/// The mean of each 2×2 block, which for sRGB is taken in linear light.
fn halved(texels: &[[u8; 4]], width: usize, is_srgb: bool) -> Vec<[u8; 4]> {
    static TO_LINEAR: LazyLock<[f32; 256]> =
        LazyLock::new(|| std::array::from_fn(|byte| Srgba::gamma_function(byte as f32 / 255.0)));
    static TO_SRGB: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let encode = |step| Srgba::gamma_function_inverse(step as f32 / LINEAR_STEPS as f32);
        (0..=LINEAR_STEPS).map(|step| (255.0 * encode(step)).round() as u8).collect()
    });
    let (to_linear, to_srgb) = (&*TO_LINEAR, &*TO_SRGB);
    let blocks = texels.chunks_exact(2 * width).flat_map(|lines| {
        (0..width / 2).map(move |x| [0, 1, width, width + 1].map(|step| lines[2 * x + step]))
    });
    let mean = |block: [[u8; 4]; 4]| {
        std::array::from_fn(|channel| match is_srgb && channel < 3 {
            true => {
                let sum: f32 =
                    block.iter().map(|texel| to_linear[usize::from(texel[channel])]).sum();
                to_srgb[(0.25 * sum * LINEAR_STEPS as f32 + 0.5) as usize]
            }
            false => {
                ((block.iter().map(|texel| u32::from(texel[channel])).sum::<u32>() + 2) / 4) as u8
            }
        })
    };
    blocks.map(mean).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_atlas_fits_its_budget_and_its_mips_keep_the_coverage() {
        const { assert!(Atlas::BYTES <= 12 << 20) };
        let sparse: Vec<_> =
            (0..Atlas::SIDE * CELL).map(|at| [u8::MAX * u8::from(at % 5 == 0); 4]).collect();
        let mut atlas = Atlas::empty();
        (0..Atlas::GRID).for_each(|row| atlas.set_row(0, row, sparse.clone()));
        for mip in 0..MIPS {
            let texels = atlas.0[0][bytes_of(0, mip)..bytes_of(0, mip + 1)].as_chunks::<4>().0;
            let mean = |value: fn(&[u8; 4]) -> f32| {
                texels.iter().map(value).sum::<f32>() / texels.len() as f32
            };
            let coverage = mean(|texel| f32::from(texel[3]) / 255.0);
            let red = mean(|texel| Srgba::gamma_function(f32::from(texel[0]) / 255.0));
            assert!(
                (coverage - 0.2).abs() < 0.005 && (red - 0.2).abs() < 0.005,
                "{coverage} {red}"
            );
        }
        let bytes = atlas.to_bytes();
        assert!(Atlas::from_bytes(&bytes).unwrap().0 == atlas.0 && bytes.len() == Atlas::BYTES);
        assert!(
            Atlas::from_bytes(&bytes[1..]).is_none()
                && Atlas::from_bytes(&[&bytes[..], &[0]].concat()).is_none()
        );
    }
}
