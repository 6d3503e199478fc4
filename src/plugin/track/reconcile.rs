//! Reconciles one entity with its tag, the `AutoLod` component that governs it: gives it the chain
//! (one mesh's levels of detail) that it should have, or restores its source and takes the plugin's
//! components off it.

#[cfg(feature = "picking")]
use bevy::picking::mesh_picking::ray_cast::SimplifiedMesh;
use bevy::{
    ecs::{
        entity::{EntityHashMap, EntityHashSet},
        system::SystemParam,
    },
    prelude::*,
};

use super::{Ancestry, Families, source_of};
use crate::plugin::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, LodChain, LodDrawable, LodFailed, LodStatus,
    LodTrigger,
    level_children::despawn_level_children,
    lod_group::LodGroups,
    patch_set::withdraw_patch_request,
    recipe::Recipe,
    selection_cache::{Expiry, SelectionCache, SelectionQueue},
    state::{AwaitsSight, NO_MESH, WasSeen},
};

type ManagedComponents = (
    Option<&'static mut Mesh3d>,
    Option<&'static mut AutoLodSource>,
    Option<&'static mut AutoLodState>,
    (Has<AwaitsSight>, Has<WasSeen>),
);

type AddedByPlugin = (AutoLodSource, AutoLodState, SelectionCache, Expiry, AwaitsSight, WasSeen);

/// Writes entities' components, and registers the entities as users of their chains.
#[derive(SystemParam)]
pub(in crate::plugin) struct Reconciler<'w, 's> {
    entities: Query<'w, 's, ManagedComponents, Without<LodDrawable>>,
    ancestry: Ancestry<'w, 's>,
    families: Res<'w, Families>,
    groups: Res<'w, LodGroups>,
    jobs: ResMut<'w, AutoLodJobs>,
    queue: ResMut<'w, SelectionQueue>,
    picking: PickingProxies<'w, 's>,
    commands: Commands<'w, 's>,
    /// This frame's chain of each LOD group, by its primary. A recipe is as long as its group, so
    /// building one for each member would take quadratic time.
    group_chains: Local<'s, EntityHashMap<Handle<LodChain>>>,
}

impl Reconciler<'_, '_> {
    pub(super) fn reconcile_all(&mut self, entities: EntityHashSet) {
        entities.into_iter().for_each(|entity| self.reconcile(entity));
        self.group_chains.clear();
    }

    fn reconcile(&mut self, entity: Entity) {
        let source = self.entities.get(entity).ok().and_then(|(mesh, known, state, _)| {
            Some(source_of(mesh?, known, state, &self.jobs).clone())
        });
        let chain = source.as_ref().and_then(|source| self.chain_for(entity, source));
        let is_new = self.jobs.set_chain_of(entity, chain.as_ref().map(|(chain, _)| chain.id()));
        match (source, chain) {
            (Some(source), Some((chain, trigger))) => {
                self.apply_trigger(entity, chain.id(), trigger);
                let failure = self.jobs.status(&chain).filter(|_| is_new);
                self.manage(entity, source, chain, is_new);
                if let Some(LodStatus::Failed(reason)) = failure {
                    self.commands.trigger(LodFailed { entity, reason });
                }
            }
            (source, _) => self.release(entity, source),
        }
    }

    /// The chain that the entity should have, and when it is to be generated. `None` if it has no
    /// tag and no hand-made levels.
    fn chain_for(
        &mut self,
        entity: Entity,
        source: &Handle<Mesh>,
    ) -> Option<(Handle<LodChain>, LodTrigger)> {
        if let Ok(levels) = self.ancestry.hand_made.get(entity) {
            let meshes = [std::slice::from_ref(source), &levels.meshes].concat();
            let recipe = Recipe::of_handles(&meshes, levels);
            return Some((self.jobs.chain_for(recipe, &meshes), LodTrigger::OnLoad));
        }
        let tag = self.ancestry.tag_of(entity)?;
        let chain = match self.groups.of(entity) {
            Some(group) => {
                let find =
                    || self.jobs.chain_for(Recipe::of_nodes(group.levels.clone()), &group.meshes);
                self.group_chains.entry(group.primary()).or_insert_with(find).clone()
            }
            None => {
                let recipe = Recipe::generated(source, tag, self.families.neighbours_of(entity));
                self.jobs.chain_for(recipe, std::slice::from_ref(source))
            }
        };
        Some((chain, tag.trigger))
    }

    /// Asks for the chain if its trigger has fired, or else marks an entity that waits to be seen.
    fn apply_trigger(&mut self, entity: Entity, chain: AssetId<LodChain>, trigger: LodTrigger) {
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

    /// Adds or updates the plugin's components. If the chain has changed, the source shows again.
    fn manage(
        &mut self,
        entity: Entity,
        source: Handle<Mesh>,
        chain: Handle<LodChain>,
        is_new: bool,
    ) {
        let Ok((Some(mut mesh), known, state, _)) = self.entities.get_mut(entity) else { return };
        let mut commands = self.commands.entity(entity);
        self.queue.0.push(entity);
        let target = if self.groups.is_coarse(entity) { &NO_MESH } else { &source };
        self.picking.set_target(&mut commands, state.as_deref(), Some(target));

        let scenery =
            self.ancestry.tag_of(entity).map(AutoLod::scenery_switches).unwrap_or_default();
        let mut fresh = AutoLodState::new(chain, source.clone(), scenery);
        let Some(mut state) = state else {
            mesh.set_if_neq(Mesh3d(source.clone()));
            commands.try_insert((AutoLodSource(source), fresh));
            return;
        };
        match known {
            Some(mut known) => drop(known.set_if_neq(AutoLodSource(source.clone()))),
            None => drop(commands.try_insert(AutoLodSource(source.clone()))),
        }
        // A clone has the state of its original, but not its stand-in.
        if state.scenery != scenery || is_new && state.is_replaced {
            (state.scenery, state.is_replaced) = (scenery, state.is_replaced && !is_new);
        }
        if state.source != source {
            state.unpin_bounds(commands);
        } else if state.chain == fresh.chain && state.shown == mesh.id() {
            return;
        }
        mesh.set_if_neq(Mesh3d(source));
        (fresh.has_pinned_bounds, fresh.is_replaced) = (state.has_pinned_bounds, state.is_replaced);
        *state = fresh;
    }

    /// Restores the source, and removes all that the plugin has added.
    fn release(&mut self, entity: Entity, source: Option<Handle<Mesh>>) {
        let Ok((mesh, known, state, _)) = self.entities.get_mut(entity) else { return };
        if known.is_none() && state.is_none() {
            return;
        }
        if let Some((mut mesh, source)) = mesh.zip(source) {
            mesh.set_if_neq(Mesh3d(source));
        }
        let mut commands = self.commands.entity(entity);
        self.picking.set_target(&mut commands, state.as_deref(), None);
        if let Some(mut state) = state {
            state.unpin_bounds(commands.reborrow());
        }
        commands.queue_silenced(despawn_level_children);
        commands.try_remove::<AddedByPlugin>().queue_silenced(withdraw_patch_request);
    }
}

/// Keeps mesh picking on the source, through Bevy's `SimplifiedMesh`, whatever level shows.
#[derive(SystemParam)]
struct PickingProxies<'w, 's> {
    #[cfg(feature = "picking")]
    proxies: Query<'w, 's, &'static SimplifiedMesh>,
    #[cfg(not(feature = "picking"))]
    _none: Query<'w, 's, ()>,
}

impl PickingProxies<'_, '_> {
    /// Makes rays hit `target`, or with `None` the `Mesh3d` again. A proxy of the game's own stays.
    #[cfg(feature = "picking")]
    fn set_target(
        &self,
        entity: &mut EntityCommands,
        state: Option<&AutoLodState>,
        target: Option<&Handle<Mesh>>,
    ) {
        let proxy = self.proxies.get(entity.id()).ok().map(|proxy| &proxy.0);
        let is_ours = |proxy: &Handle<Mesh>| {
            *proxy == NO_MESH || state.is_some_and(|state| state.source == *proxy)
        };
        match target {
            _ if proxy == target || !proxy.is_none_or(is_ours) => {}
            Some(target) => drop(entity.try_insert(SimplifiedMesh(target.clone()))),
            None => drop(entity.try_remove::<SimplifiedMesh>()),
        }
    }

    #[cfg(not(feature = "picking"))]
    fn set_target(
        &self,
        _: &mut EntityCommands,
        _: Option<&AutoLodState>,
        _: Option<&Handle<Mesh>>,
    ) {
    }
}
