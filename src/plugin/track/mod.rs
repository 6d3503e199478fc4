//! Keeps each mesh entity's components in step with the tag (the `AutoLod` component) that governs
//! it, incrementally.
//!
//! Change detection finds the entities to look at. They are sorted into families, whose meshes may
//! touch, and into LOD groups. Then each is reconciled: given the chain (one mesh's levels of
//! detail) that it should have, or released.

mod ancestry;
mod family;
mod overlaps;
mod reconcile;

use bevy::{
    ecs::{entity::EntityHashSet, entity_disabling::Disabled, system::SystemParam},
    prelude::*,
};

pub(super) use self::family::Families;
use self::{ancestry::Ancestry, reconcile::Reconciler};
use super::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, HandMadeLods, LodDrawable, LodRequest,
    NoAutoLod,
    changes::{AllChildren, Changes, ChangesAndRemovals, subtrees},
    lod_group::LodGroups,
    stopwatch::Stopwatch,
    warnings::Topic,
};

type SourceComponents =
    (&'static Mesh3d, Option<&'static AutoLodSource>, Option<&'static AutoLodState>);

/// Finds, regroups and reconciles the entities that have changed.
pub(super) fn track(
    mut stages: ParamSet<(ChangedEntities, Regrouper, Reconciler)>,
    stopwatch: Res<Stopwatch>,
) {
    let _timer = stopwatch.tracking.start();
    let mut changed = stages.p0().find();
    stages.p1().regroup(&mut changed);
    stages.p2().reconcile_all(changed);
}

/// Reads every change that can affect which chain an entity should have.
#[derive(SystemParam)]
pub(super) struct ChangedEntities<'w, 's> {
    tags: ChangesAndRemovals<'w, 's, AutoLod>,
    exemptions: ChangesAndRemovals<'w, 's, NoAutoLod>,
    requests: Changes<'w, 's, LodRequest>,
    parents: ChangesAndRemovals<'w, 's, ChildOf, Without<LodDrawable>>,
    enabled: RemovedComponents<'w, 's, Disabled>,
    children: AllChildren<'w, 's>,
    hand_made: ChangesAndRemovals<'w, 's, HandMadeLods>,
    sources: ChangesAndRemovals<'w, 's, AutoLodSource>,
    lost_states: RemovedComponents<'w, 's, AutoLodState>,
    meshes: ChangesAndRemovals<'w, 's, Mesh3d, Without<LodDrawable>>,
    managed: Query<'w, 's, (&'static Mesh3d, &'static AutoLodSource, &'static AutoLodState)>,
    jobs: Res<'w, AutoLodJobs>,
}

impl ChangedEntities<'_, '_> {
    /// The entities whose tag or source may have changed. A scene's meshes turn up as it spawns.
    fn find(&mut self) -> EntityHashSet {
        // Queries miss whatever happens to an entity while it is disabled.
        let mut roots: Vec<Entity> = self.enabled.read().collect();
        self.tags.list(&mut roots);
        self.exemptions.list(&mut roots);
        self.requests.list(&mut roots);
        self.parents.list(&mut roots);
        let mut changed = subtrees(roots, &self.children);

        let mut others = Vec::new();
        self.meshes.list(&mut others);
        self.sources.list(&mut others);
        // The plugin's own swaps mark `Mesh3d` as changed, and so does a change of material.
        others.retain(|&entity| !self.is_as_last_written(entity));
        self.hand_made.list(&mut others);
        changed.extend(others.into_iter().chain(self.lost_states.read()));
        changed
    }

    fn is_as_last_written(&self, entity: Entity) -> bool {
        self.managed.get(entity).is_ok_and(|(mesh, source, state)| {
            // A clone has matching components, but is not yet a user of the chain.
            state.shown == mesh.id()
                && state.source == source.0
                && self.jobs.chain_of(entity).is_some()
        })
    }
}

/// Writes the [`Families`] and the [`LodGroups`].
#[derive(SystemParam)]
pub(super) struct Regrouper<'w, 's> {
    entities: Query<'w, 's, SourceComponents, (Allow<Disabled>, Without<LodDrawable>)>,
    ancestry: Ancestry<'w, 's>,
    meshes: Res<'w, Assets<Mesh>>,
    mesh_events: MessageReader<'w, 's, AssetEvent<Mesh>>,
    jobs: Res<'w, AutoLodJobs>,
    families: ResMut<'w, Families>,
    groups: ResMut<'w, LodGroups>,
}

impl Regrouper<'_, '_> {
    /// Puts the `changed` entities into their families and LOD groups. It adds the entities whose
    /// neighbours or group have changed as a result.
    fn regroup(&mut self, changed: &mut EntityHashSet) {
        for &entity in &*changed {
            let components = self.entities.get(entity).ok();
            let source =
                components.map(|(mesh, known, state)| source_of(mesh, known, state, &self.jobs));
            if source == Some(&Handle::default()) {
                self.warn_of_default_handle(entity);
            }
            let placement =
                source.and_then(|source| self.ancestry.family_placement(entity, source.id()));
            self.families.assign(entity, placement);
            self.groups
                .assign(entity, source.and_then(|mesh| self.ancestry.named_level(entity, mesh)));
        }
        self.families.update_bounds(self.mesh_events.read());
        self.families.update_neighbours(&self.meshes, changed);
        self.groups.rebuild_outdated(changed, &self.jobs.warnings);
    }

    /// A level has no asset path, and Bevy saves such a handle as the default one.
    fn warn_of_default_handle(&self, entity: Entity) {
        if self.ancestry.tag_of(entity).is_some() && !self.meshes.contains(AssetId::default()) {
            self.jobs.warnings.once(Topic::DefaultHandle, || {
                format!(
                    "the tagged entity {entity} is invisible, since its Mesh3d is the default \
                     handle. If it is from a saved scene, Mesh3d held a level of detail, which \
                     has no asset path: save AutoLodSource too"
                )
            });
        }
    }
}

/// An entity's source mesh: the known one, unless the game has put another mesh on the entity.
fn source_of<'a>(
    mesh: &'a Mesh3d,
    known: Option<&'a AutoLodSource>,
    state: Option<&'a AutoLodState>,
    jobs: &'a AutoLodJobs,
) -> &'a Handle<Mesh> {
    // A level has no path, so a saved scene brings a `Mesh3d` and a state that mean nothing.
    let state = state.filter(|state| jobs.has_entry(state.chain.id()));
    // A level that the game has copied or put back stands for its source.
    let own = jobs.source_of_level(mesh.id()).unwrap_or(&mesh.0);
    match (known, state) {
        (_, Some(state)) if state.shown != mesh.id() => own,
        (Some(known), _) => &known.0,
        (None, Some(state)) => &state.source,
        (None, None) => own,
    }
}
