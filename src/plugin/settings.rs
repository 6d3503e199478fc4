//! The settings of level selection, which goes by screen-space error with hysteresis, and the
//! budgets of generation. [`AutoLodSettings`] applies to all entities, and [`LodSelection`] to a
//! subtree.

use std::time::Duration;

use bevy::prelude::*;

use crate::gpu::IS_WEB;

/// The bytes in one MiB.
const MEBIBYTE: usize = 1 << 20;

/// The cap on [`AutoLodSettings::hysteresis`]. At 1 no entity would ever switch to a coarser level.
/// Chosen by hand: here it does so at ten times the distance.
const MAX_HYSTERESIS: f32 = 0.9;

/// Settings for all entities. They may change at any time.
#[derive(Resource, Clone, Debug, Reflect)]
#[reflect(Resource, Default, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::settings"]
#[non_exhaustive]
pub struct AutoLodSettings {
    /// The limit on screen-space error, in physical pixels. The coarsest level under it is shown.
    /// The default is 1, and 0 always shows the source.
    pub max_pixel_error: f32,
    /// Keeps levels from flickering. An entity switches to a coarser level only once that level's
    /// screen-space error is under `max_pixel_error * (1 - hysteresis)`, and back at the limit
    /// itself. The default is 0.1, and the maximum 0.9.
    pub hysteresis: f32,
    /// A mesh whose bounding sphere spans fewer pixels than this is not drawn. The default, 0,
    /// draws every mesh.
    pub min_pixel_size: f32,
    /// The estimated bytes that running jobs may hold, on the host and the device together. Further
    /// jobs wait. One job always runs, however large. The default is 512 MiB.
    pub job_memory: usize,
    /// The bytes of meshes that one frame copies for jobs, and also the bytes of levels and patches
    /// that it hands to the renderer. One mesh always goes, however large. The default is 16 MiB, and
    /// 1 MiB on the web, where one thread does it all.
    pub upload_bytes_per_frame: usize,
    /// The triangles that the compute passes of one frame may work on, and also its bakes of
    /// impostors. One pass always goes,
    /// however large. The default is a million.
    pub gpu_triangles_per_frame: u32,
    /// The bytes of the memory cache. It keeps a copy of recent levels for as long as their source
    /// exists, so that a scene which is spawned again needs no job. The default is 256 MiB, and 0
    /// keeps none.
    pub cache_memory: usize,
    /// The bytes that the atlases of [impostors](crate::AutoLod::with_impostors) may take on the GPU, at
    /// about 12 MiB each. Further models keep their meshes. The default is 256 MiB.
    pub impostor_memory: usize,
    /// Where there are no threads, as on the web, the time after which a frame begins no more steps
    /// of jobs. One step always goes. The default is 2 ms.
    pub job_time_per_frame: Duration,
}

impl Default for AutoLodSettings {
    fn default() -> Self {
        Self {
            max_pixel_error: 1.0,
            hysteresis: 0.1,
            min_pixel_size: 0.0,
            job_memory: 512 * MEBIBYTE,
            upload_bytes_per_frame: if IS_WEB { MEBIBYTE } else { 16 * MEBIBYTE },
            gpu_triangles_per_frame: 1_000_000,
            cache_memory: 256 * MEBIBYTE,
            impostor_memory: 256 * MEBIBYTE,
            job_time_per_frame: Duration::from_millis(2),
        }
    }
}

impl AutoLodSettings {
    /// The factor on a switch threshold, on the way to a coarser level.
    pub(super) fn hysteresis_factor(&self) -> f32 {
        (1.0 - self.hysteresis.min(MAX_HYSTERESIS)).recip().max(1.0)
    }

    /// Sets [`max_pixel_error`](Self::max_pixel_error).
    #[must_use]
    pub fn with_max_pixel_error(mut self, pixels: f32) -> Self {
        self.max_pixel_error = pixels;
        self
    }

    /// Sets [`hysteresis`](Self::hysteresis).
    #[must_use]
    pub fn with_hysteresis(mut self, fraction: f32) -> Self {
        self.hysteresis = fraction;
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

    /// Sets [`cache_memory`](Self::cache_memory).
    #[must_use]
    pub fn with_cache_memory(mut self, bytes: usize) -> Self {
        self.cache_memory = bytes;
        self
    }

    /// Sets [`impostor_memory`](Self::impostor_memory).
    #[must_use]
    pub fn with_impostor_memory(mut self, bytes: usize) -> Self {
        self.impostor_memory = bytes;
        self
    }

    /// Sets [`job_time_per_frame`](Self::job_time_per_frame).
    #[must_use]
    pub fn with_job_time_per_frame(mut self, time: Duration) -> Self {
        self.job_time_per_frame = time;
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
    /// Divides every switch distance: at 2 coarser levels start at half the distance, and at 0 they
    /// never do. The default is 1.
    pub bias: f32,
    /// Shows this level whatever the cameras need: 0 for the source. Past the end of the chain it
    /// means the coarsest.
    pub forced_level: Option<usize>,
    /// The camera's distance from the centre of the bounds, in world units, at which each level
    /// after the source starts. Levels past the end of the list are not used.
    pub distances: Option<Vec<f32>>,
    /// Overrides [`AutoLodSettings::min_pixel_size`].
    pub min_pixel_size: Option<f32>,
    /// Draws the levels as child entities with Bevy's `VisibilityRange`, so that they dither into
    /// each other and each view has its own. See [`LodFadeLevel`](crate::LodFadeLevel).
    pub cross_fade: bool,
    /// Selects by [`LodLevel::error`](crate::LodLevel::error), the largest change anywhere, and not
    /// by how the whole picture changes. No part is then off by more than the limit, as CAD needs,
    /// at the cost of many more triangles.
    pub largest_error: bool,
    /// How far the material's vertex shader moves a vertex at most, in the mesh's units. By default
    /// that is 0 for a `StandardMaterial`, and unlimited for any other. A level whose triangles are
    /// large on screen shows only where that motion is too small to see.
    pub shader_displacement: Option<f32>,
}

impl Default for LodSelection {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl LodSelection {
    /// What applies to an entity with no `LodSelection` on it or above it.
    pub(super) const DEFAULT: Self = Self {
        bias: 1.0,
        forced_level: None,
        distances: None,
        min_pixel_size: None,
        cross_fade: false,
        largest_error: false,
        shader_displacement: None,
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

    /// Sets [`largest_error`](Self::largest_error).
    #[must_use]
    pub fn with_largest_error(mut self, largest: bool) -> Self {
        self.largest_error = largest;
        self
    }

    /// Sets [`shader_displacement`](Self::shader_displacement).
    #[must_use]
    pub fn with_shader_displacement(mut self, distance: f32) -> Self {
        self.shader_displacement = Some(distance);
        self
    }
}
