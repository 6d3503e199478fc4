//! What level selection remembers of each entity, to exploit temporal coherence.
//!
//! Each entity caches the range of screen-space error over which its level stays valid. From its
//! margin in that range follows an *expiry*: how far the cameras may move and zoom before it must
//! be tested again. An entity that fails the test joins the [`SelectionQueue`].

use bevy::prelude::*;

use super::{
    bounds::BoxSphere,
    thresholds::{ValidRange, select_with_hysteresis},
    views::{Odometer, ScreenMetrics, ViewSet, Views},
};

/// The entities whose level the next selection chooses afresh. It may hold duplicates.
#[derive(Resource, Default)]
pub(super) struct SelectionQueue(pub Vec<Entity>);

/// The [`Odometer`] reading before which an entity's level is sure to be valid. It is kept apart
/// from the [`SelectionCache`], since it is all that most frames read.
#[derive(Component, Default)]
pub(super) struct Expiry(pub Odometer);

impl Expiry {
    /// The expiry of a level that no gradual change of the cameras affects.
    pub const NEVER: Self = Self(Odometer { travel: f32::INFINITY, zoom: f32::INFINITY });
}

/// All that it takes to tell whether an entity's level is still valid.
#[derive(Component)]
#[require(Expiry)]
pub(super) struct SelectionCache {
    /// The source's bounds in world space.
    pub bounds: BoxSphere,
    /// The cameras on the entity's render layers.
    pub view_set: ViewSet,
    /// The revision of the chain that the level was chosen from, or zero if none was.
    pub revision: u32,
    /// Whether switch distances decide the level, and not screen-space error.
    pub uses_distances: bool,
    /// Whether a camera has chosen a level of this chain before, so that hysteresis applies.
    pub has_history: bool,
    /// The range of [`level_metric`](Self::level_metric) in which the level stays.
    pub level_range: ValidRange,
    /// The range of [`size_metric`](Self::size_metric) in which the entity stays culled, or drawn.
    pub size_range: ValidRange,
}

impl Default for SelectionCache {
    fn default() -> Self {
        Self {
            bounds: BoxSphere::default(),
            view_set: ViewSet::default(),
            revision: 0,
            uses_distances: false,
            has_history: false,
            level_range: ValidRange::ALL,
            size_range: ValidRange::ALL,
        }
    }
}

impl SelectionCache {
    /// What the switch thresholds are compared with: the geometric error, in model units, whose
    /// screen-space error equals the limit. With switch distances it is the distance, in world
    /// units.
    #[inline]
    pub fn level_metric(&self, screen: ScreenMetrics, max_pixel_error: f32) -> f32 {
        match self.uses_distances {
            // A limit of zero shows the source here too.
            true if max_pixel_error > 0.0 => screen.distance,
            _ => screen.pixel_size * max_pixel_error / self.bounds.scale(),
        }
    }

    /// `1 / diameter` of the bounding sphere, in pixels.
    #[inline]
    pub fn size_metric(&self, screen: ScreenMetrics) -> f32 {
        screen.pixel_size / (2.0 * self.bounds.radius())
    }

    /// Whether the mesh spans fewer than `min_pixels`, and so is culled. It updates `size_range`.
    pub fn select_culling(
        &mut self,
        screen: ScreenMetrics,
        min_pixels: f32,
        was_culled: Option<bool>,
        hysteresis_factor: f32,
    ) -> bool {
        // Culling is a selection between two levels, drawn and culled.
        let threshold = if min_pixels > 0.0 { min_pixels.recip() } else { f32::INFINITY };
        let (level, range) = select_with_hysteresis(
            &[threshold],
            self.size_metric(screen),
            was_culled.map(usize::from),
            hysteresis_factor,
        );
        self.size_range = range;
        level == 1
    }

    /// Tests the level. Returns when it must next be tested, or `None` if it is no longer valid.
    #[inline]
    pub fn expiry(&self, views: &Views) -> Option<Expiry> {
        let screen =
            views.screen_metrics(self.view_set, &self.bounds).filter(|_| self.revision != 0);
        let Some(screen) = screen else { return Some(Expiry::NEVER) };
        let (level, size) =
            (self.level_metric(screen, views.max_pixel_error), self.size_metric(screen));
        if self.level_range.excludes(level) | self.size_range.excludes(size) {
            return None;
        }
        // Half the margin goes to travel, and half to zoom. Moving by `d` changes the pixel size by
        // at most `max_slope * d`, so `max_travel` is the move that could take the metric to zero.
        let fraction = 0.5 * self.level_range.margin(level).min(self.size_range.margin(size));
        let max_travel = match self.uses_distances {
            true => (screen.pixel_size / views.max_slope).min(screen.distance),
            false => screen.pixel_size / views.max_slope,
        };
        let Odometer { travel, zoom } = views.odometer;
        let margin = screen.sight_margin;
        Some(Expiry(Odometer {
            travel: travel + (fraction * max_travel).min(margin.travel),
            zoom: zoom + fraction.min(margin.zoom),
        }))
    }

    /// Tests the level and updates `expiry`. Returns whether the level is still valid.
    #[inline]
    pub fn renew(&self, expiry: &mut Expiry, views: &Views) -> bool {
        let renewed = self.expiry(views);
        let is_valid = renewed.is_some();
        *expiry = renewed.unwrap_or_default();
        is_valid
    }
}
