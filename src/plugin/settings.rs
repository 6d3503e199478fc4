//! How levels are chosen, and how much the plugin may spend.

use bevy::prelude::*;

const MEBIBYTE: usize = 1 << 20;

/// Settings for all entities. They may change at any time.
#[derive(Resource, Clone, Debug, Reflect)]
#[reflect(Resource, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::settings"]
#[non_exhaustive]
pub struct AutoLodSettings {
    /// A level is shown when its error covers fewer physical pixels than this. The default is 1,
    /// and 0 always shows the source.
    pub max_pixel_error: f32,
    /// An entity turns to a coarser level only once that is this share under the limit, and back
    /// at the limit itself, so that it does not flicker. The default is 0.1, and the most 0.9.
    pub hysteresis: f32,
    /// A mesh whose bounding sphere spans fewer pixels is not drawn. The default, 0, draws all.
    pub min_pixel_size: f32,
    /// Jobs wait while those that are running take about this many bytes, on the host and the
    /// device together. One always runs, however large. The default is 512 MiB.
    pub job_memory: usize,
    /// Bytes of meshes that are copied for jobs in one frame, and bytes of levels that are handed
    /// to the renderer. One mesh always goes, however large. The default is 16 MiB.
    pub upload_bytes_per_frame: usize,
    /// Triangles that the compute passes of one frame work on. One pass always goes, however
    /// large. The default is a million.
    pub gpu_triangles_per_frame: u32,
}

impl Default for AutoLodSettings {
    fn default() -> Self {
        Self {
            max_pixel_error: 1.0,
            hysteresis: 0.1,
            min_pixel_size: 0.0,
            job_memory: 512 * MEBIBYTE,
            upload_bytes_per_frame: 16 * MEBIBYTE,
            gpu_triangles_per_frame: 1_000_000,
        }
    }
}

impl AutoLodSettings {
    /// Sets [`max_pixel_error`](Self::max_pixel_error).
    #[must_use]
    pub fn with_max_pixel_error(mut self, pixels: f32) -> Self {
        self.max_pixel_error = pixels;
        self
    }

    /// Sets [`hysteresis`](Self::hysteresis).
    #[must_use]
    pub fn with_hysteresis(mut self, share: f32) -> Self {
        self.hysteresis = share;
        self
    }

    /// Sets [`min_pixel_size`](Self::min_pixel_size).
    #[must_use]
    pub fn with_min_pixel_size(mut self, pixels: f32) -> Self {
        self.min_pixel_size = pixels;
        self
    }

    /// Sets [`job_memory`](Self::job_memory).
    #[must_use]
    pub fn with_job_memory(mut self, bytes: usize) -> Self {
        self.job_memory = bytes;
        self
    }

    /// Sets [`upload_bytes_per_frame`](Self::upload_bytes_per_frame).
    #[must_use]
    pub fn with_upload_bytes_per_frame(mut self, bytes: usize) -> Self {
        self.upload_bytes_per_frame = bytes;
        self
    }

    /// Sets [`gpu_triangles_per_frame`](Self::gpu_triangles_per_frame).
    #[must_use]
    pub fn with_gpu_triangles_per_frame(mut self, triangles: u32) -> Self {
        self.gpu_triangles_per_frame = triangles;
        self
    }
}

/// How the levels of this entity, and of those below it, are chosen. The nearest one applies,
/// with all its fields.
///
/// It may change at any time, and never causes levels to be generated again.
#[derive(Component, Clone, Debug, PartialEq, Reflect)]
#[reflect(Component, Default, Clone, Debug, PartialEq)]
#[type_path = "bevy_autolod::plugin::settings"]
#[non_exhaustive]
pub struct LodSelection {
    /// Divides every switch distance: 2 turns to coarser levels twice as near, and 0 never does.
    /// The default is 1.
    pub bias: f32,
    /// Shows this level whatever the cameras need: 0 for the source. Past the end of the chain it
    /// means the coarsest.
    pub forced_level: Option<usize>,
    /// The camera's distance from the centre of the bounds, in world units, at which each level
    /// after the source starts. Levels past the end of the list are not used.
    pub distances: Option<Vec<f32>>,
    /// Takes the place of [`AutoLodSettings::min_pixel_size`].
    pub min_pixel_size: Option<f32>,
    /// Draws the levels as child entities with Bevy's `VisibilityRange`, so that they dither into
    /// each other and each view has its own. See [`LodFadeLevel`](crate::LodFadeLevel).
    pub cross_fade: bool,
}

impl Default for LodSelection {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl LodSelection {
    pub(super) const DEFAULT: Self = Self {
        bias: 1.0,
        forced_level: None,
        distances: None,
        min_pixel_size: None,
        cross_fade: false,
    };

    /// Sets [`bias`](Self::bias).
    #[must_use]
    pub fn with_bias(mut self, bias: f32) -> Self {
        self.bias = bias;
        self
    }

    /// Sets [`forced_level`](Self::forced_level).
    #[must_use]
    pub fn with_forced_level(mut self, level: usize) -> Self {
        self.forced_level = Some(level);
        self
    }

    /// Sets [`distances`](Self::distances).
    #[must_use]
    pub fn with_distances(mut self, distances: impl IntoIterator<Item = f32>) -> Self {
        self.distances = Some(distances.into_iter().collect());
        self
    }

    /// Sets [`min_pixel_size`](Self::min_pixel_size).
    #[must_use]
    pub fn with_min_pixel_size(mut self, pixels: f32) -> Self {
        self.min_pixel_size = Some(pixels);
        self
    }

    /// Sets [`cross_fade`](Self::cross_fade).
    #[must_use]
    pub fn with_cross_fade(mut self, fades: bool) -> Self {
        self.cross_fade = fades;
        self
    }
}
