//! Dithered cross-fades between levels, through Bevy's `VisibilityRange`: each level is a child
//! entity with a range of distances. A level's lines (thin parts that collapsed to edges) are drawn
//! by a child too.
//!
//! During a cross-fade the entity itself shows no mesh, so it keeps its bounds and is picked at any
//! distance.

use bevy::{camera::visibility::VisibilityRange, ecs::system::SystemParam, prelude::*};

use crate::plugin::{
    level_children::{Drawable, DrawableKind, FadeScale, LevelChildren, set_drawables},
    selection_cache::SelectionCache,
    views::Views,
};

/// `2^(1/4)`. Switch distances are rounded up to a power of this, and a fade spans one step. Bevy
/// has 65,535 slots for distinct ranges and never frees one. Chosen by hand: a finer step uses more
/// slots, and a coarser one keeps fine levels for longer.
const DISTANCE_STEP: f32 = 1.189_207_1;

/// The lowest and the highest power of [`DISTANCE_STEP`]: distances from `2^-10` to `2^30`. That
/// makes under 13,000 pairs of distances, well within Bevy's slots.
const DISTANCE_EXPONENTS: (f32, f32) = (-40.0, 120.0);

/// Each level that is used, and its range of distances.
pub(super) type FadeRanges = Vec<(usize, VisibilityRange)>;

/// What the cameras require of a cross-fade.
#[derive(Clone, Copy)]
pub(super) enum FadeNeed {
    /// There is no camera.
    Unknown,
    /// Distance does not decide the level, as under an orthographic camera, so levels are swapped.
    Swaps,
    Fade(FadeScale),
}

impl FadeScale {
    /// The scale that keeps the screen-space error under the limit for the most demanding camera:
    /// `distance_per_metric = mesh_scale / (slope * max_pixel_error)`, or 1 with switch distances.
    pub(super) fn needed(
        cache: &SelectionCache,
        transform: &GlobalTransform,
        views: &Views,
    ) -> FadeNeed {
        let limit = views.max_pixel_error;
        let Some(slope) = views.min_slope(cache.view_set) else { return FadeNeed::Unknown };
        let bounds = &cache.bounds;
        let offset = bounds.centre().distance(transform.translation_vec3a());
        let (distance_per_metric, reach) = match cache.uses_distances {
            // The floor keeps an offset that is only rounding error from changing in every frame.
            true => (1.0, offset.max(1e-2 * bounds.radius())),
            false => (bounds.scale() / (slope * limit), offset + bounds.radius()),
        };
        match limit > 0.0 && (distance_per_metric + reach).is_finite() {
            true => FadeNeed::Fade(Self { distance_per_metric, reach }),
            false => FadeNeed::Swaps,
        }
    }

    /// Keeps the current scale if it errs on the fine side by at most one step, since each new
    /// range costs Bevy a pass over all entities that have one.
    pub(super) fn keep_or_replace(current: Option<Self>, need: FadeNeed) -> Option<Self> {
        /// The factor by which a new scale exceeds the need. Chosen by hand: at 1, rounding in a
        /// moving entity's transform would replace it in every frame, and more delays each switch.
        const HEADROOM: f32 = 1.02;
        let needed = match need {
            FadeNeed::Unknown => return current,
            FadeNeed::Swaps => return None,
            FadeNeed::Fade(needed) => needed,
        };
        let is_close =
            |current: f32, needed: f32| (needed..=needed * DISTANCE_STEP).contains(&current);
        let current = current.filter(|current| {
            is_close(current.distance_per_metric, needed.distance_per_metric)
                && is_close(current.reach, needed.reach)
        });
        current.or(Some(Self {
            distance_per_metric: needed.distance_per_metric * HEADROOM,
            reach: needed.reach * HEADROOM,
        }))
    }

    /// The range of each level that gets one. A fade begins where the coarser level is allowed.
    pub(super) fn ranges(self, thresholds: &[f32]) -> FadeRanges {
        let distance = |&threshold: &f32| {
            let exact = threshold * self.distance_per_metric + self.reach;
            match exact.log(DISTANCE_STEP).ceil().max(DISTANCE_EXPONENTS.0) {
                exponent if exponent > DISTANCE_EXPONENTS.1 => f32::INFINITY,
                exponent => DISTANCE_STEP.powi(exponent as i32),
            }
        };
        let all: Vec<f32> = [0.0].into_iter().chain(thresholds.iter().map(distance)).collect();
        let end_of = |level: usize| all.get(level + 1).copied().unwrap_or(f32::INFINITY);
        let used: Vec<usize> = (0..all.len()).filter(|&level| all[level] < end_of(level)).collect();
        let fade_in = |level: usize| all[level]..(all[level] * DISTANCE_STEP).min(end_of(level));
        let ranges = used.iter().enumerate().map(|(index, &level)| {
            let end_margin = used.get(index + 1).map_or(f32::MAX..f32::MAX, |&next| fade_in(next));
            // The shader divides by the margin's width, and no distance is negative.
            let start_margin = if index == 0 { -2.0..-1.0 } else { fade_in(level) };
            (level, VisibilityRange { start_margin, end_margin, use_aabb: false })
        });
        ranges.collect()
    }
}

/// Follows the entities that cross-fade.
#[derive(SystemParam)]
pub(in crate::plugin) struct FadeChanges<'w, 's> {
    entities: Query<
        'w,
        's,
        (Entity, &'static SelectionCache, &'static GlobalTransform, &'static LevelChildren),
    >,
    views: Res<'w, Views>,
}

impl FadeChanges<'_, '_> {
    /// Queues the entities whose ranges are outdated, or that still draw themselves.
    pub(super) fn list(&self, queue: &mut Vec<Entity>) {
        // A LOD group's primary answers for its members.
        let leaders = self.entities.iter().filter(|(_, cache, _, level_children)| {
            cache.revision != 0 && level_children.wants_fade
        });
        for (entity, cache, transform, level_children) in leaders {
            let need = FadeScale::needed(cache, transform, &self.views);
            let scale = FadeScale::keep_or_replace(level_children.scale, need);
            if scale != level_children.scale || scale.is_some() && !level_children.has_taken_over {
                queue.push(entity);
            }
        }
    }
}

/// A command that spawns, updates and despawns an entity's children until they are as listed.
#[derive(Default)]
pub(super) struct SetLevelChildren {
    pub wants_fade: bool,
    pub scale: Option<FadeScale>,
    /// The level, the mesh and the range of each child. Lines outside a cross-fade have no range.
    pub levels: Vec<(usize, Handle<Mesh>, Option<VisibilityRange>)>,
    /// The current frame.
    pub frame: u64,
    /// Whether the parent leaves the drawing to its children from now on.
    pub takes_over: bool,
}

impl EntityCommand for SetLevelChildren {
    type Out = ();

    fn apply(self, mut entity: EntityWorldMut) {
        let mut level_children = entity.entry::<LevelChildren>().or_default().into_mut();
        if level_children.scale.is_none() {
            level_children.since = self.frame;
        }
        (level_children.wants_fade, level_children.scale, level_children.has_taken_over) =
            (self.wants_fade, self.scale, self.takes_over);
        level_children.are_patches = false;
        let drawable =
            |(level, mesh, range)| Drawable { mesh, kind: DrawableKind::Level(level, range) };
        set_drawables(entity, self.levels.into_iter().map(drawable).collect());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_tile_all_distances_and_never_start_early() {
        let scale = FadeScale { distance_per_metric: 1300.0, reach: 1.0 };
        let errors = [0.001, 0.002, 0.002_01, 0.002_01, 0.05, f32::INFINITY];
        let ranges = scale.ranges(&errors);
        assert_eq!(ranges.iter().map(|(level, _)| *level).collect::<Vec<_>>(), [0, 1, 4, 5]);
        assert!(ranges[0].1.is_visible_at_all(0.0) && ranges[3].1.is_visible_at_all(1e30));
        for [(_, finer), (level, coarser)] in ranges.array_windows() {
            assert_eq!(finer.end_margin, coarser.start_margin);
            let allowed = errors[level - 1] * 1300.0 + 1.0;
            assert!((allowed..allowed * DISTANCE_STEP).contains(&coarser.start_margin.start));
            assert!(coarser.start_margin.start < coarser.start_margin.end);
        }
    }
}
