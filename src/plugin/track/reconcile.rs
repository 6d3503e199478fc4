//! Gives one entity the chain that it should have, or takes the plugin's components off it.

#[cfg(feature = "picking")]
use bevy::picking::mesh_picking::ray_cast::SimplifiedMesh;
use bevy::{ecs::system::SystemParam, prelude::*};

use super::{Ancestry, Families, Groups, source_of};
use crate::plugin::{
    AutoLodJobs, AutoLodSource, AutoLodState, LodChain, LodFadeLevel, LodFailed, LodStatus,
    LodTrigger,
    generate::{AwaitsSight, Recipe, WasSeen},
    select::{Due, Expiry, Watch, stop_fading},
    state::NOTHING,
};

type Parts = (
    Option<&'static mut Mesh3d>,
    Option<&'static mut AutoLodSource>,
    Option<&'static mut AutoLodState>,
    (Has<AwaitsSight>, Has<WasSeen>),
);

#[derive(SystemParam)]
pub(in crate::plugin) struct Reconciler<'w, 's> {
    entities: Query<'w, 's, Parts, Without<LodFadeLevel>>,
    ancestry: Ancestry<'w, 's>,
    families: Res<'w, Families>,
    groups: Res<'w, Groups>,
    jobs: ResMut<'w, AutoLodJobs>,
    due: ResMut<'w, Due>,
    picking: Picking<'w, 's>,
    commands: Commands<'w, 's>,
}

impl Reconciler<'_, '_> {
    pub(super) fn reconcile(&mut self, entity: Entity) {
        let source = self.entities.get(entity).ok().and_then(|(mesh, known, state, _)| {
            Some(source_of(mesh?, known, state, &self.jobs).clone())
        });
        let chain = source.as_ref().and_then(|source| self.chain_for(entity, source));
        let is_new = self.jobs.enrol(entity, chain.as_ref().map(|(chain, _)| chain.id()));
        match (source, chain) {
            (Some(source), Some((chain, trigger))) => {
                self.demand(entity, chain.id(), trigger);
                let refusal = self.jobs.status(&chain).filter(|_| is_new);
                self.manage(entity, source, chain);
                if let Some(LodStatus::Failed(reason)) = refusal {
                    self.commands.trigger(LodFailed { entity, reason });
                }
            }
            (source, _) => self.release(entity, source),
        }
    }

    fn chain_for(
        &mut self,
        entity: Entity,
        source: &Handle<Mesh>,
    ) -> Option<(Handle<LodChain>, LodTrigger)> {
        if let Ok(levels) = self.ancestry.hand_made.get(entity) {
            let meshes = [std::slice::from_ref(source), &levels.meshes].concat();
            let recipe = Recipe::of_handles(&meshes, levels.errors.as_deref());
            return Some((self.jobs.chain_for(recipe, &meshes), LodTrigger::OnLoad));
        }
        let tag = self.ancestry.tag_of(entity)?;
        let (recipe, meshes) = match self.groups.of(entity) {
            Some(group) => (Recipe::of_nodes(group.levels.clone()), &group.meshes[..]),
            None => (
                Recipe::generated(source, tag, self.families.neighbours_of(entity)),
                std::slice::from_ref(source),
            ),
        };
        Some((self.jobs.chain_for(recipe, meshes), tag.trigger))
    }

    fn demand(&mut self, entity: Entity, chain: AssetId<LodChain>, trigger: LodTrigger) {
        let (did_await, was_seen) = self.entities.get(entity).map(|all| all.3).unwrap_or_default();
        let is_wanted = trigger == LodTrigger::OnLoad
            || trigger == LodTrigger::OnVisible && was_seen
            || self.ancestry.is_requested(entity);
        if is_wanted {
            self.jobs.want(chain);
        }
        match (did_await, trigger == LodTrigger::OnVisible && !is_wanted) {
            (false, true) => drop(self.commands.entity(entity).try_insert(AwaitsSight)),
            (true, false) => drop(self.commands.entity(entity).try_remove::<AwaitsSight>()),
            _ => {}
        }
    }

    fn manage(&mut self, entity: Entity, source: Handle<Mesh>, chain: Handle<LodChain>) {
        let Ok((Some(mut mesh), known, state, _)) = self.entities.get_mut(entity) else { return };
        let mut commands = self.commands.entity(entity);
        self.due.0.push(entity);
        let is_coarse = self.groups.of(entity).is_some_and(|all| all.level_of(entity) != Some(0));
        let target = if is_coarse { &NOTHING } else { &source };
        self.picking.aim(&mut commands, state.as_deref(), Some(target));

        let mut fresh = AutoLodState {
            chain,
            level: 0,
            is_culled: false,
            source: source.clone(),
            shown: source.id(),
            has_pinned_bounds: false,
        };
        let Some(mut state) = state else {
            mesh.set_if_neq(Mesh3d(source.clone()));
            commands.try_insert((AutoLodSource(source), fresh));
            return;
        };
        match known {
            Some(mut known) => drop(known.set_if_neq(AutoLodSource(source.clone()))),
            None => drop(commands.try_insert(AutoLodSource(source.clone()))),
        }
        if state.source != source {
            state.unpin_bounds(commands);
        } else if state.chain == fresh.chain && state.shown == mesh.id() {
            return;
        }
        mesh.set_if_neq(Mesh3d(source));
        fresh.has_pinned_bounds = state.has_pinned_bounds;
        *state = fresh;
    }

    fn release(&mut self, entity: Entity, source: Option<Handle<Mesh>>) {
        let Ok((mesh, known, state, _)) = self.entities.get_mut(entity) else { return };
        if known.is_none() && state.is_none() {
            return;
        }
        if let Some((mut mesh, source)) = mesh.zip(source) {
            mesh.set_if_neq(Mesh3d(source));
        }
        let mut commands = self.commands.entity(entity);
        self.picking.aim(&mut commands, state.as_deref(), None);
        if let Some(mut state) = state {
            state.unpin_bounds(commands.reborrow());
        }
        commands.queue_silenced(stop_fading);
        commands.try_remove::<(AutoLodSource, AutoLodState, Watch, Expiry, AwaitsSight, WasSeen)>();
    }
}

#[derive(SystemParam)]
struct Picking<'w, 's> {
    #[cfg(feature = "picking")]
    proxies: Query<'w, 's, &'static SimplifiedMesh>,
    #[cfg(not(feature = "picking"))]
    _none: Query<'w, 's, ()>,
}

impl Picking<'_, '_> {
    /// Points rays at `target`, unless the game has given the entity a proxy of its own.
    #[cfg(feature = "picking")]
    fn aim(
        &self,
        entity: &mut EntityCommands,
        state: Option<&AutoLodState>,
        target: Option<&Handle<Mesh>>,
    ) {
        let proxy = self.proxies.get(entity.id()).ok().map(|proxy| &proxy.0);
        let is_ours = |proxy: &Handle<Mesh>| {
            *proxy == NOTHING || state.is_some_and(|state| state.source == *proxy)
        };
        match target {
            _ if proxy == target || !proxy.is_none_or(is_ours) => {}
            Some(target) => drop(entity.try_insert(SimplifiedMesh(target.clone()))),
            None => drop(entity.try_remove::<SimplifiedMesh>()),
        }
    }

    #[cfg(not(feature = "picking"))]
    fn aim(&self, _: &mut EntityCommands, _: Option<&AutoLodState>, _: Option<&Handle<Mesh>>) {}
}
