//! What level selection remembers of each entity, to exploit temporal coherence.
//!
//! Each entity caches the range of screen-space error over which its level stays valid. From its
//! margin in that range follows an *expiry*: how far the cameras may move and zoom before it must
//! be tested again. An entity that fails the test joins the [`SelectionQueue`].

use bevy::prelude::*;

use super::{
    bounds::BoxSphere,
    thresholds::{ValidRange, select_with_hysteresis},
    views::{CameraChange, Odometer, ScreenMetrics, ViewSet, Views},
};

/// The caches that [`renew_expired`] copies at a time. Chosen by hand: more than a core has loads in
/// flight, and few enough for its L1 cache.
const CACHES_PER_BATCH: usize = 64;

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

    /// Whether the cameras' latest change calls for a test of the level.
    #[inline]
    pub fn has_passed(&self, views: &Views) -> bool {
        (views.change == CameraChange::Abrupt) | !views.odometer.is_before(self.0)
    }
}

/// All that it takes to tell whether an entity's level is still valid.
#[derive(Component, Clone)]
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

/// Renews each of `expiries` that has passed, and calls `on_invalid` with the index of each whose
/// level is no longer valid. `cache_at` gives the cache for an index.
pub(super) fn renew_expired<'a>(
    expiries: &mut [Expiry],
    cache_at: impl Fn(usize) -> &'a SelectionCache,
    views: &Views,
    mut on_invalid: impl FnMut(usize),
) {
    let expired: Vec<_> =
        (0..expiries.len()).filter(|&at| expiries[at].has_passed(views)).collect();
    let mut caches = Vec::new();
    for batch in expired.chunks(CACHES_PER_BATCH) {
        // The caches are scattered over memory. Copying them in a loop of its own overlaps the
        // loads, whereas each test would wait for one.
        caches.extend(batch.iter().map(|&at| cache_at(at).clone()));
        for (&at, cache) in batch.iter().zip(caches.drain(..)) {
            if !cache.renew(&mut expiries[at], views) {
                on_invalid(at);
            }
        }
    }
}
