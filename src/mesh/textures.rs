//! What the simplifier knows of a mesh's materials: small previews of their textures.
//!
//! Colour factors and the like are left out. They scale a whole mesh alike, so materials that
//! differ only in those can share their levels.

use std::sync::{Arc, OnceLock};

use glam::{Affine2, UVec2, Vec2, Vec4};

/// The most texels along a preview's side. Chosen by hand. Fewer blur the cells of a palette, and
/// more take longer to copy, which the plugin does within a frame.
#[cfg(any(feature = "pbr", feature = "formats"))]
const PREVIEW_SIDE: u32 = 256;
/// Texels along the side of a block, over which contrast is averaged. Chosen by hand. Fewer make
/// the result noisy from vertex to vertex, and more hide small flat areas.
const BLOCK_SIDE: u32 = 16;

/// The textures of all the materials that a mesh is drawn with. The default knows nothing.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Textures {
    pub maps: Vec<TextureMap>,
    /// Whether `maps` is all that there is. If not, any UV set may carry a detailed texture.
    pub is_complete: bool,
    /// Whether every material has its opacity in a [`MapKind::BaseColor`] map.
    pub is_masked: bool,
    /// Whether any material has a mask, blends or transmits light, so that the inside can show.
    pub is_see_through: bool,
}

#[cfg(any(feature = "bevy", feature = "formats"))]
impl Textures {
    /// A mesh's UV sets are counted from the first that it has. If it lacks the material's first,
    /// the maps cannot be matched with them, and become unknown.
    pub fn for_mesh(self, has_first_uv_set: bool) -> Self {
        match has_first_uv_set {
            true => self,
            false => Self { is_see_through: self.is_see_through, ..Self::default() },
        }
    }
}

/// One texture, as a material lays it on a mesh.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TextureMap {
    pub kind: MapKind,
    pub preview: Arc<TexturePreview>,
    /// Which of the mesh's attributes with [`Role::TexCoord`](crate::Role) it reads.
    pub uv_set: usize,
    pub transform: Affine2,
}

/// What a texture stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    not(any(feature = "pbr", feature = "formats")),
    allow(dead_code, reason = "nothing reads materials")
)]
#[cfg_attr(feature = "bevy", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum MapKind {
    BaseColor,
    Emission,
    /// Normals, roughness, metalness or occlusion, which show only through the lighting.
    Shading,
}

/// What the alpha of a texture means.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    not(any(feature = "pbr", feature = "formats")),
    expect(dead_code, reason = "nothing reads materials")
)]
pub(crate) enum AlphaRule {
    Opaque,
    /// A texel shows if its alpha is at least this, out of 255.
    Mask(u8),
    Blend,
}

/// A texture, point-sampled down to at most `PREVIEW_SIDE` texels a side. Unlike a mipmap, that
/// keeps the contrast of fine detail. It repeats outside the unit square.
#[derive(PartialEq)]
pub(crate) struct TexturePreview {
    pub size: UVec2,
    /// RGBA with premultiplied alpha, row by row. Colours stay in sRGB, which is near to how
    /// differences are perceived.
    pub texels: Vec<[u8; 4]>,
    /// The mean [contrast](Self::contrast) of each block, row by row.
    blocks: OnceLock<Vec<f32>>,
    #[cfg(feature = "bevy")]
    digest: OnceLock<[u8; 32]>,
}

impl std::fmt::Debug for TexturePreview {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("TexturePreview").field("size", &self.size).finish_non_exhaustive()
    }
}

#[cfg(any(feature = "pbr", feature = "formats"))]
impl AlphaRule {
    /// A mask with a cutoff from 0 to 1.
    pub fn mask(cutoff: f32) -> Self {
        Self::Mask((cutoff * 255.0).ceil() as u8)
    }

    /// The rule for one of a material's maps. Only the base colour's alpha means anything.
    pub fn for_map(self, kind: MapKind) -> Self {
        if kind == MapKind::BaseColor { self } else { Self::Opaque }
    }

    fn premultiply(self, [red, green, blue, alpha]: [u8; 4]) -> [u8; 4] {
        let alpha = match self {
            Self::Opaque => u8::MAX,
            Self::Mask(cutoff) => u8::MAX * u8::from(alpha >= cutoff),
            Self::Blend => alpha,
        };
        [red, green, blue, u8::MAX].map(|value| (u16::from(value) * u16::from(alpha) / 255) as u8)
    }
}

impl TexturePreview {
    /// Samples an image of `full_size` texels, which `read` gives as RGBA. It is `None` if the
    /// image is empty or `read` fails.
    #[cfg(any(feature = "pbr", feature = "formats"))]
    pub fn new(
        full_size: UVec2,
        alpha: AlphaRule,
        read: impl Fn(UVec2) -> Option<[u8; 4]>,
    ) -> Option<Self> {
        let size = full_size.min(UVec2::splat(PREVIEW_SIDE));
        let step = full_size.as_dvec2() / size.as_dvec2();
        let mut texels = Vec::with_capacity(size.element_product() as usize);
        for (y, x) in (0..size.y).flat_map(|y| (0..size.x).map(move |x| (y, x))) {
            let at = ((UVec2::new(x, y).as_dvec2() + 0.5) * step).as_uvec2();
            texels.push(alpha.premultiply(read(at)?));
        }
        (!texels.is_empty()).then(|| Self::of_texels(size, texels))
    }

    #[cfg(any(
        feature = "pbr",
        feature = "formats",
        all(feature = "bevy", any(test, target_family = "wasm"))
    ))]
    pub fn of_texels(size: UVec2, texels: Vec<[u8; 4]>) -> Self {
        Self {
            size,
            texels,
            blocks: OnceLock::new(),
            #[cfg(feature = "bevy")]
            digest: OnceLock::new(),
        }
    }

    /// A hash of the texels, for cache keys. It is kept, since many meshes share an atlas.
    #[cfg(feature = "bevy")]
    pub fn digest(&self) -> &[u8; 32] {
        self.digest.get_or_init(|| {
            let mut hasher = blake3::Hasher::new();
            hasher.update(&self.size.x.to_ne_bytes()).update(self.texels.as_flattened());
            hasher.finalize().into()
        })
    }

    fn texel_at(&self, uv: Vec2) -> UVec2 {
        (uv.fract_gl() * self.size.as_vec2()).as_uvec2().min(self.size - 1)
    }

    fn value(&self, texel: UVec2) -> Vec4 {
        let bytes = self.texels[(texel.y * self.size.x + texel.x) as usize];
        Vec4::from(bytes.map(f32::from)) / 255.0
    }

    /// The mean squared difference of a texel from its neighbours to the right and below.
    fn contrast(&self, texel: UVec2) -> f32 {
        let own = self.value(texel);
        let to = |step: UVec2| own.distance_squared(self.value((texel + step).min(self.size - 1)));
        0.5 * (to(UVec2::X) + to(UVec2::Y))
    }

    fn block_contrast(&self, texel: UVec2) -> f32 {
        let count = self.size.map(|side| side.div_ceil(BLOCK_SIDE));
        let block_of = |texel: UVec2| (texel / BLOCK_SIDE).dot(UVec2::new(1, count.x)) as usize;
        let blocks = self.blocks.get_or_init(|| {
            let mut blocks = vec![0.0; count.element_product() as usize];
            for y in 0..self.size.y {
                for texel in (0..self.size.x).map(|x| UVec2::new(x, y)) {
                    blocks[block_of(texel)] += self.contrast(texel) / BLOCK_SIDE.pow(2) as f32;
                }
            }
            blocks
        });
        blocks[block_of(texel)]
    }
}

impl TextureMap {
    fn texel_at(&self, uv: Vec2) -> UVec2 {
        self.preview.texel_at(self.transform.transform_point2(uv))
    }

    /// The premultiplied RGBA at a UV of the mesh, from 0 to 1.
    pub fn value(&self, uv: Vec2) -> Vec4 {
        self.preview.value(self.texel_at(uv))
    }

    /// The squared change of the value from one texel of the preview to the next.
    pub fn contrast(&self, uv: Vec2) -> f32 {
        self.preview.contrast(self.texel_at(uv))
    }

    /// The mean of [`Self::contrast`] around a UV.
    pub fn regional_contrast(&self, uv: Vec2) -> f32 {
        self.preview.block_contrast(self.texel_at(uv))
    }
}
