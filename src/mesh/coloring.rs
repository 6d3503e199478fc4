//! Lays a mesh's textures on its attribute channels, to tell where a change would show.
//!
//! *Contrast* is the squared change of a texture from one texel of its preview to the next. A UV
//! that slides shows only where there is some. So a UV set weighs more the more contrast it
//! carries, and the flat-coloured areas of a textured mesh are less important than the rest.

use glam::{Vec2, Vec4, Vec4Swizzles};
use rayon::prelude::*;

use super::{
    Channels, Role, Surface,
    sampler::{self, Sequence},
    textures::{MapKind, TextureMap, Textures},
};
use crate::parallel::CHUNK;

/// The contrast that is assumed of an unknown texture, at which a UV set has its default weight. It
/// is the median of the textured game models of the corpus. Less spends triangles on UVs that
/// hardly show, and more lets textures swim.
const USUAL_CONTRAST: f32 = 0.016;
/// The least and the most contrast that a whole UV set counts with, over [`USUAL_CONTRAST`]. Chosen
/// by hand. A lower floor wrecks UVs that a later material may need, and a higher cap gives up
/// shape for a noisy texture.
const RELATIVE_CONTRASTS: [f32; 2] = [1.0 / 16.0, 2.0];
/// An area is flat-coloured under this fraction of its UV set's mean contrast. Chosen by hand. Less
/// takes compression noise for detail, and more coarsens faint patterns.
const FLAT_FRACTION: f32 = 0.1;
/// The factor on the squared errors of a flat-coloured area. Sliding UVs make about half of the
/// error elsewhere, and none there. Less lets its shading go too soon.
const FLAT_IMPORTANCE: f32 = 0.5;
/// A squared change of colour up to this many times the local contrast is put down to a slide
/// within the texture. Chosen by hand. Less counts such slides twice, and more misses jumps to
/// another colour.
const MAX_SLIDE_CHANGE: f32 = 8.0;
/// The samples from which means are taken. Chosen by hand. Fewer make the weights noisy, and more
/// take longer than simplifying a small mesh.
const SAMPLES: usize = 256;

/// How a source is coloured.
#[derive(Default)]
pub(crate) struct Coloring {
    pub uv_sets: Vec<UvSet>,
    /// The channel of the vertex colours, if they vary and count.
    color_channel: Option<usize>,
    /// The fraction of the area that alpha leaves visible, if the materials are known.
    pub opacity: Option<f32>,
    /// See [`Textures::is_see_through`].
    pub is_see_through: bool,
}

/// A set of texture coordinates that varies and has a weight.
pub(crate) struct UvSet {
    pub channel: usize,
    /// The channel's weight for [`USUAL_CONTRAST`].
    usual_weight: f32,
    maps: Vec<TextureMap>,
    /// The contrast of the textures that are not known.
    assumed_contrast: f32,
}

impl UvSet {
    /// The contrast at a UV, over the usual one.
    pub fn relative_contrast(&self, uv: Vec4) -> f32 {
        let known = self.maps.iter().map(|map| map.contrast(uv.xy()));
        known.fold(self.assumed_contrast, f32::max) / USUAL_CONTRAST
    }

    /// The squared distance, in working units, that costs as much as sliding the usual texture from
    /// one UV to another.
    pub fn squared_slide(&self, from: Vec4, to: Vec4) -> f32 {
        self.usual_weight * from.distance_squared(to)
    }

    fn regional_contrast(&self, uv: Vec2) -> f32 {
        self.maps.iter().map(|map| map.regional_contrast(uv)).fold(self.assumed_contrast, f32::max)
    }
}

impl Coloring {
    /// Also scales the weights of the UV sets in `channels`, and the importance of the points.
    /// `roles` has the role of each attribute, with its channel if it has one.
    pub(super) fn new(
        textures: &Textures,
        roles: &[(Role, Option<usize>)],
        surface: &mut Surface,
        channels: &mut Channels,
    ) -> Self {
        let channels_with =
            |role| roles.iter().filter(move |(own, _)| *own == role).map(|(_, channel)| *channel);
        let uv_sets = channels_with(Role::TexCoord).enumerate().filter_map(|(index, channel)| {
            let channel = channel.filter(|&channel| channels.weights[channel].fixed > 0.0)?;
            // Any set but the first may carry a lightmap, which is no part of the material.
            let is_known = textures.is_complete && index == 0;
            Some(UvSet {
                channel,
                usual_weight: channels.weights[channel].fixed,
                maps: textures.maps.iter().filter(|map| map.uv_set == index).cloned().collect(),
                assumed_contrast: if is_known { 0.0 } else { USUAL_CONTRAST },
            })
        });
        let mut coloring = Self {
            uv_sets: uv_sets.collect(),
            color_channel: (channels_with(Role::Color).flatten())
                .find(|&channel| channels.weights[channel].area_scaled > 0.0),
            opacity: (textures.is_complete && !textures.is_masked).then_some(1.0),
            is_see_through: textures.is_see_through,
        };
        if textures.is_complete || !textures.maps.is_empty() {
            coloring.steer(textures.is_masked, surface, channels);
        }
        coloring
    }

    fn steer(&mut self, is_masked: bool, surface: &mut Surface, channels: &mut Channels) {
        if self.uv_sets.is_empty() {
            return;
        }
        let (samples, _) = sampler::by_area(surface, SAMPLES, Sequence::Short);
        let mean = |channel: usize, value: &dyn Fn(Vec4) -> f32| {
            let uvs = samples.iter().map(|sample| channels.at_sample(surface, sample, channel));
            uvs.map(value).sum::<f32>() / samples.len().max(1) as f32
        };
        if is_masked {
            let opacity =
                |(channel, map): (usize, &TextureMap)| mean(channel, &|uv| map.value(uv.xy()).w);
            self.opacity = self.maps_of(MapKind::BaseColor).map(opacity).reduce(f32::max);
        }
        let contrasts: Vec<f32> = (self.uv_sets.iter())
            .map(|set| mean(set.channel, &|uv| set.relative_contrast(uv)))
            .collect();
        let [least, most] = RELATIVE_CONTRASTS;
        for (set, contrast) in self.uv_sets.iter().zip(&contrasts) {
            channels.weights[set.channel].fixed *= contrast.clamp(least, most);
        }
        if contrasts.iter().all(|&contrast| contrast <= least) {
            return;
        }
        let is_flat = |vertex: u32| {
            self.uv_sets.iter().zip(&contrasts).all(|(set, mean)| {
                let uv = channels.of_vertex(vertex)[set.channel].xy();
                set.regional_contrast(uv) <= FLAT_FRACTION * mean * USUAL_CONTRAST
            })
        };
        let Surface { points, adjacency, .. } = surface;
        points.par_iter_mut().enumerate().with_min_len(CHUNK).for_each(|(index, point)| {
            if adjacency.vertices(index as u32).iter().all(|vertices| is_flat(vertices[0])) {
                point.scale_importance(FLAT_IMPORTANCE);
            }
        });
    }

    /// Each map of a kind, with the channel of its UVs.
    fn maps_of(&self, kind: MapKind) -> impl Iterator<Item = (usize, &TextureMap)> {
        let maps =
            self.uv_sets.iter().flat_map(|set| set.maps.iter().map(|map| (set.channel, map)));
        maps.filter(move |(_, map)| map.kind == kind)
    }

    /// Whether [`Self::color`] can vary.
    pub fn has_colors(&self) -> bool {
        let mut maps = self.maps_of(MapKind::BaseColor).chain(self.maps_of(MapKind::Emission));
        self.color_channel.is_some() || maps.next().is_some()
    }

    /// The unlit colour, `vertex colour × base colour + emission`, of the surface point whose
    /// channels `value_of` gives. Alpha is premultiplied, and several materials give their mean.
    pub fn color(&self, value_of: impl Fn(usize) -> Vec4) -> Vec4 {
        let tint = self.color_channel.map_or(Vec4::ONE, |channel| value_of(channel).with_w(1.0));
        self.tinted_color(tint.clamp(Vec4::ZERO, Vec4::ONE), value_of)
    }

    /// The squared difference of the textures' colours at two surface points, less what a slide
    /// explains at the first one's relative `contrast`. It is large where a UV has reached another
    /// cell of a palette.
    pub fn squared_color_jump(
        &self,
        first: impl Fn(usize) -> Vec4,
        second: impl Fn(usize) -> Vec4,
        contrast: f32,
    ) -> f32 {
        let change = self.tinted_color(Vec4::ONE, first) - self.tinted_color(Vec4::ONE, second);
        (change.length_squared() - MAX_SLIDE_CHANGE * USUAL_CONTRAST * contrast).max(0.0)
    }

    fn tinted_color(&self, tint: Vec4, value_of: impl Fn(usize) -> Vec4) -> Vec4 {
        let mean_of = |kind| {
            let values = self.maps_of(kind).map(|(channel, map)| map.value(value_of(channel).xy()));
            let (sum, count) = values.fold((Vec4::ZERO, 0), |(sum, n), value| (sum + value, n + 1));
            (count > 0).then(|| sum / count as f32)
        };
        let emission = mean_of(MapKind::Emission).unwrap_or_default().with_w(0.0);
        tint * mean_of(MapKind::BaseColor).unwrap_or(Vec4::ONE) + emission
    }
}
