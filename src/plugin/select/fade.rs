//! Cross-fades: a child entity with a `VisibilityRange` for each level. Lines are children too.
//!
//! The entity itself shows nothing, so it keeps its bounds and is picked at any distance.

use bevy::{
    camera::visibility::VisibilityRange,
    ecs::{archetype::ArchetypeId, system::SystemParam},
    prelude::*,
};

use super::{Views, Watch, mirror::copy_to};

/// Bevy has 65,535 slots for distinct ranges, and never frees one. So distances are rounded up to
/// a power of this, 2 to the 1/4, within `EXPONENTS`: under 13,000 pairs. A fade takes one step.
const STEP: f32 = 1.189_207_1;
const EXPONENTS: (f32, f32) = (-40.0, 120.0);

/// Marks a child that draws one level of its parent under
/// [`LodSelection::cross_fade`](crate::LodSelection::cross_fade), or the level's
/// [`lines`](crate::LodLevel::lines).
///
/// The plugin spawns and despawns it, and keeps it in step with the parent's material, skin and
/// other drawing components. Code that walks a scene's meshes should pass over it.
#[derive(Component, Clone, Copy, Debug, Reflect)]
#[reflect(Component, Clone, Debug)]
#[type_path = "bevy_autolod::plugin::select::fade"]
pub struct LodFadeLevel(usize);

impl LodFadeLevel {
    /// The index in [`LodChain::levels`](crate::LodChain::levels).
    pub fn level(self) -> usize {
        self.0
    }
}

/// On the parent. It is not cloned, so a clone gets children of its own.
#[derive(Component, Default)]
pub(in crate::plugin) struct Fade {
    /// None while the cameras rule a fade out, and levels are swapped.
    pub(super) gauge: Option<Gauge>,
    /// False if its only child is for lines.
    is_wanted: bool,
    pub(super) children: Vec<Entity>,
    /// The frame in which the gauge was first set.
    pub(super) since: u64,
    /// Whether the parent has left the drawing to its children.
    has_taken_over: bool,
    /// The parent's, when its components were last copied.
    pub(super) archetype: Option<ArchetypeId>,
}

/// Turns the measure at which a level starts into a distance from the entity's origin.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Gauge {
    distance_per_measure: f32,
    /// How much nearer than the origin the mesh may be.
    reach: f32,
}

/// Each level that is used, and its range.
pub(super) type Ranges = Vec<(usize, VisibilityRange)>;

/// What the cameras ask of a fade.
#[derive(Clone, Copy)]
pub(super) enum Need {
    /// There is no camera.
    Unknown,
    /// Distance does not decide, as under an orthographic camera.
    Swaps,
    Fade(Gauge),
}

impl Gauge {
    pub fn needed(watch: &Watch, transform: &GlobalTransform, views: &Views) -> Need {
        let limit = views.pixel_limit;
        let Some(slope) = views.least_slope(watch.audience) else { return Need::Unknown };
        let extent = &watch.extent;
        let offset = extent.centre().distance(transform.translation_vec3a());
        let (distance_per_measure, reach) = match watch.goes_by_distance {
            // An offset of mere rounding would be a new one in every frame.
            true => (1.0, offset.max(1e-2 * extent.radius())),
            false => (extent.scale() / (slope * limit), offset + extent.radius()),
        };
        match limit > 0.0 && (distance_per_measure + reach).is_finite() {
            true => Need::Fade(Self { distance_per_measure, reach }),
            false => Need::Swaps,
        }
    }

    /// Keeps a gauge that errs a little on the fine side, since each new range costs Bevy a pass
    /// over all entities that have one.
    pub fn hold(held: Option<Self>, need: Need) -> Option<Self> {
        /// Without it, the rounding of a moving entity's transform would call for a new gauge.
        const SLACK: f32 = 1.02;
        let needed = match need {
            Need::Unknown => return held,
            Need::Swaps => return None,
            Need::Fade(needed) => needed,
        };
        let suits = |held: f32, needed: f32| (needed..=needed * STEP).contains(&held);
        let held = held.filter(|held| {
            suits(held.distance_per_measure, needed.distance_per_measure)
                && suits(held.reach, needed.reach)
        });
        held.or(Some(Self {
            distance_per_measure: needed.distance_per_measure * SLACK,
            reach: needed.reach * SLACK,
        }))
    }

    /// The range of each level that gets one. A fade begins where the coarser level is allowed.
    pub fn ranges(self, starts: &[f32]) -> Ranges {
        let distance = |&start: &f32| {
            let exact = start * self.distance_per_measure + self.reach;
            match exact.log(STEP).ceil().max(EXPONENTS.0) {
                exponent if exponent > EXPONENTS.1 => f32::INFINITY,
                exponent => STEP.powi(exponent as i32),
            }
        };
        let all: Vec<f32> = [0.0].into_iter().chain(starts.iter().map(distance)).collect();
        let end_of = |level: usize| all.get(level + 1).copied().unwrap_or(f32::INFINITY);
        let used: Vec<usize> = (0..all.len()).filter(|&level| all[level] < end_of(level)).collect();
        let fade_in = |level: usize| all[level]..(all[level] * STEP).min(end_of(level));
        let ranges = used.iter().enumerate().map(|(index, &level)| {
            let end_margin = used.get(index + 1).map_or(f32::MAX..f32::MAX, |&next| fade_in(next));
            // The shader divides by the margin's width, and no distance is negative.
            let start_margin = if index == 0 { -2.0..-1.0 } else { fade_in(level) };
            (level, VisibilityRange { start_margin, end_margin, use_aabb: false })
        });
        ranges.collect()
    }
}

#[derive(SystemParam)]
pub(in crate::plugin) struct Fades<'w, 's> {
    entities: Query<'w, 's, (Entity, &'static Watch, &'static GlobalTransform, &'static Fade)>,
    views: Res<'w, Views>,
}

impl Fades<'_, '_> {
    /// Adds the entities whose ranges are outdated, or that still draw themselves, to `due`.
    pub(super) fn list(&self, due: &mut Vec<Entity>) {
        // A group's leader answers for its members.
        let leaders =
            self.entities.iter().filter(|(_, watch, _, fade)| watch.edition != 0 && fade.is_wanted);
        for (entity, watch, transform, fade) in leaders {
            let need = Gauge::needed(watch, transform, &self.views);
            let gauge = Gauge::hold(fade.gauge, need);
            if gauge != fade.gauge || gauge.is_some() && !fade.has_taken_over {
                due.push(entity);
            }
        }
    }
}

/// What an entity's children should be.
#[derive(Default)]
pub(super) struct FadeOrder {
    pub is_wanted: bool,
    pub gauge: Option<Gauge>,
    pub levels: Vec<(usize, Handle<Mesh>, Option<VisibilityRange>)>,
    pub frame: u64,
    pub takes_over: bool,
}

impl EntityCommand for FadeOrder {
    type Out = ();

    fn apply(self, mut entity: EntityWorldMut) {
        let parent = entity.id();
        let place = entity.get::<GlobalTransform>().copied().unwrap_or_default();
        let mut fade = entity.entry::<Fade>().or_default().into_mut();
        let mut spare = std::mem::take(&mut fade.children);
        if fade.gauge.is_none() {
            fade.since = self.frame;
        }
        (fade.is_wanted, fade.gauge, fade.has_taken_over) =
            (self.is_wanted, self.gauge, self.takes_over);

        let world = entity.into_world_mut();
        let mut children = Vec::new();
        for (level, mesh, range) in self.levels {
            let fits = |&child: &Entity| {
                world.get::<ChildOf>(child).is_some_and(|of| of.parent() == parent)
                    && world.get::<LodFadeLevel>(child).is_some_and(|own| own.0 == level)
                    && world.get::<Mesh3d>(child).is_some_and(|own| own.0 == mesh)
                    && world.get::<VisibilityRange>(child).is_some() == range.is_some()
            };
            let child = match spare.iter().position(fits) {
                Some(index) => spare.swap_remove(index),
                None => spawn_level(world, parent, (LodFadeLevel(level), Mesh3d(mesh), place)),
            };
            if let Some(range) = range.filter(|range| world.get(child) != Some(range)) {
                world.entity_mut(child).insert(range);
            }
            children.push(child);
        }
        despawn_all(world, spare);
        if let Some(mut fade) = world.get_mut::<Fade>(parent) {
            fade.children = children;
        }
    }
}

fn spawn_level(world: &mut World, parent: Entity, level: impl Bundle) -> Entity {
    #[cfg(feature = "picking")]
    let level = {
        use bevy::picking::mesh_picking::ray_cast::SimplifiedMesh;
        (level, SimplifiedMesh(crate::plugin::state::NOTHING))
    };
    let child = world.spawn((level, ChildOf(parent))).id();
    copy_to(world, parent, &[child]);
    child
}

pub(in crate::plugin) fn stop_fading(mut entity: EntityWorldMut) {
    let children = entity.take::<Fade>().map(|fade| fade.children).unwrap_or_default();
    despawn_all(entity.into_world_mut(), children);
}

pub(super) fn despawn_all(world: &mut World, children: Vec<Entity>) {
    for child in children {
        // The game may have got there first.
        world.try_despawn(child).ok();
    }
}

type Fading = Or<(With<Fade>, With<LodFadeLevel>)>;

pub(in crate::plugin) fn has_fades(any: Query<(), Fading>) -> bool {
    !any.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_tile_all_distances_and_never_start_early() {
        let gauge = Gauge { distance_per_measure: 1300.0, reach: 1.0 };
        let errors = [0.001, 0.002, 0.002_01, 0.002_01, 0.05, f32::INFINITY];
        let ranges = gauge.ranges(&errors);
        assert_eq!(ranges.iter().map(|(level, _)| *level).collect::<Vec<_>>(), [0, 1, 4, 5]);
        assert!(ranges[0].1.is_visible_at_all(0.0) && ranges[3].1.is_visible_at_all(1e30));
        for [(_, finer), (level, coarser)] in ranges.array_windows() {
            assert_eq!(finer.end_margin, coarser.start_margin);
            let allowed = errors[level - 1] * 1300.0 + 1.0;
            assert!((allowed..allowed * STEP).contains(&coarser.start_margin.start));
            assert!(coarser.start_margin.start < coarser.start_margin.end);
        }
    }
}
