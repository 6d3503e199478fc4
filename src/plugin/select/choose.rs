//! Chooses one entity's level.

use bevy::{
    camera::visibility::{RenderLayers, VisibilityRange},
    ecs::{entity_disabling::Disabled, system::SystemParam},
    mesh::skinning::SkinnedMesh,
    prelude::*,
};

use super::{
    Expiry, Views, Watch,
    fade::{Fade, Gauge},
    ladder::{Band, climb},
    show::{Choice, Stagehand},
    watch::Placer,
};
use crate::plugin::{AutoLodSettings, LodChain, LodSelection, track::Groups};

const MOST_HYSTERESIS: f32 = 0.9;

type Subject = (
    &'static mut Watch,
    &'static mut Expiry,
    &'static GlobalTransform,
    Option<&'static SkinnedMesh>,
    Option<&'static RenderLayers>,
    Option<&'static Fade>,
);

#[derive(SystemParam)]
pub(in crate::plugin) struct Chooser<'w, 's> {
    subjects: Query<'w, 's, Subject>,
    ranged: Query<'w, 's, (), With<VisibilityRange>>,
    selections: Query<'w, 's, &'static LodSelection, Allow<Disabled>>,
    parents: Query<'w, 's, &'static ChildOf, Allow<Disabled>>,
    placer: Placer<'w, 's>,
    chains: Res<'w, Assets<LodChain>>,
    groups: Res<'w, Groups>,
    settings: Res<'w, AutoLodSettings>,
    views: ResMut<'w, Views>,
    stagehand: Stagehand<'w, 's>,
    starts: Local<'s, Vec<f32>>,
}

impl Chooser<'_, '_> {
    pub(super) fn choose(&mut self, entity: Entity) {
        let group = self.groups.of(entity);
        let leader = group.map_or(entity, |group| group.leader());
        if let Ok((mut watch, ..)) = self.subjects.get_mut(entity)
            && entity != leader
        {
            *watch = Watch::default();
        }
        let Ok((mut watch, mut expiry, transform, skin, layers, fade)) =
            self.subjects.get_mut(leader)
        else {
            return;
        };
        let Some(state) = self.stagehand.state(leader) else { return };
        let (mut level, mut is_culled) = (state.level, state.is_culled);
        let alone = [(entity, 0)];
        let members = group.map_or(&alone[..], |group| &group.members);
        let own_level = |level: usize| group.map(|_| level);
        let Some(chain) = self.chains.get(&state.chain) else {
            *watch = Watch::default();
            for &(member, level) in members {
                self.stagehand.show(member, own_level(level), None);
            }
            return;
        };

        let is_new = watch.edition != chain.edition;
        if is_new {
            *watch = Watch { edition: chain.edition, ..default() };
            (level, is_culled) = (0, false);
        }
        let mut upwards = std::iter::once(leader).chain(self.parents.iter_ancestors(leader));
        let own = upwards.find_map(|above| self.selections.get(above).ok());
        let selection = own.unwrap_or(const { &LodSelection::DEFAULT });
        watch.extent = self.placer.place(&chain.bounds, transform, skin);
        watch.audience = self.views.audience_of(layers.unwrap_or_default());
        watch.goes_by_distance = selection.distances.is_some();
        list_starts(chain, selection, &mut self.starts);

        match (selection.forced_level, self.views.sight(watch.audience, &watch.extent)) {
            (Some(forced), _) => {
                (level, is_culled) = (forced.min(chain.levels.len() - 1), false);
                (watch.level_band, watch.size_band) = (Band::ALL, Band::ALL);
                watch.has_history = false;
            }
            // The level stays until there is a camera again.
            (None, None) => watch.level_band = Band::NONE,
            (None, Some(sight)) => {
                let hysteresis = self.settings.hysteresis.min(MOST_HYSTERESIS);
                let stretch = (1.0 - hysteresis).recip().max(1.0);
                let has_history = std::mem::replace(&mut watch.has_history, true);
                let measure = watch.level_measure(sight, self.views.pixel_limit);
                (level, watch.level_band) =
                    climb(&self.starts, measure, has_history.then_some(level), stretch);

                let least = selection.min_pixel_size.unwrap_or(self.settings.min_pixel_size);
                let start = if least > 0.0 { least.recip() } else { f32::INFINITY };
                let current = has_history.then_some(usize::from(is_culled));
                let (rung, band) = climb(&[start], watch.size_measure(sight), current, stretch);
                (is_culled, watch.size_band) = (rung == 1, band);
            }
        }

        *expiry = watch.expiry(&self.views).unwrap_or_default();

        let may_fade = selection.cross_fade
            && selection.forced_level.is_none()
            && !is_culled
            && chain.levels.len() > 1
            && group.is_none_or(|group| group.has_one_origin)
            && !members.iter().any(|&(member, _)| self.ranged.contains(member));
        let fade = may_fade.then(|| {
            let need = Gauge::needed(&watch, transform, &self.views);
            let gauge = Gauge::hold(fade.and_then(|fade| fade.gauge), need);
            (gauge, gauge.map(|gauge| gauge.ranges(&self.starts)).unwrap_or_default())
        });
        let choice = Choice { chain, level, is_culled, is_new, fade };
        for &(member, level) in members {
            self.stagehand.show(member, own_level(level), Some(&choice));
        }
    }
}

/// The measure at which each level after the source may start.
pub(super) fn list_starts(chain: &LodChain, selection: &LodSelection, starts: &mut Vec<f32>) {
    let coarser = &chain.levels[1..];
    starts.clear();
    match &selection.distances {
        Some(distances) => starts.extend(distances.iter().take(coarser.len())),
        None => starts.extend(coarser.iter().map(|level| level.error)),
    }
    let mut last = 0.0;
    for start in starts {
        *start =
            if selection.bias > 0.0 { *start / selection.bias } else { f32::INFINITY }.max(last);
        last = *start;
    }
}
