//! Keeps each mesh entity's components in step with the tag that governs it.

mod ancestry;
mod family;
mod group;
mod reconcile;

use bevy::{
    ecs::{entity::EntityHashSet, entity_disabling::Disabled, system::SystemParam},
    prelude::*,
};

use self::ancestry::Ancestry;
pub(super) use self::{
    family::{Families, Neighbours},
    group::Groups,
    reconcile::Reconciler,
};
use super::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, HandMadeLods, LodFadeLevel, LodRequest,
    NoAutoLod,
    changes::{AllChildren, Changes, Edits, subtrees},
    diagnostics::Stopwatch,
};

type Tracked = (&'static Mesh3d, Option<&'static AutoLodSource>, Option<&'static AutoLodState>);

pub(super) fn track(mut steps: ParamSet<(Finder, Sorter, Reconciler)>, stopwatch: Res<Stopwatch>) {
    let _lap = stopwatch.tracking.lap();
    let mut changed = steps.p0().find();
    steps.p1().sort(&mut changed);
    let mut reconciler = steps.p2();
    changed.into_iter().for_each(|entity| reconciler.reconcile(entity));
}

#[derive(SystemParam)]
pub(super) struct Finder<'w, 's> {
    tags: Edits<'w, 's, AutoLod>,
    exemptions: Edits<'w, 's, NoAutoLod>,
    requests: Changes<'w, 's, LodRequest>,
    parents: Edits<'w, 's, ChildOf, Without<LodFadeLevel>>,
    enabled: RemovedComponents<'w, 's, Disabled>,
    children: AllChildren<'w, 's>,
    hand_made: Edits<'w, 's, HandMadeLods>,
    sources: Edits<'w, 's, AutoLodSource>,
    lost_states: RemovedComponents<'w, 's, AutoLodState>,
    meshes: Edits<'w, 's, Mesh3d, Without<LodFadeLevel>>,
    managed: Query<'w, 's, (&'static Mesh3d, &'static AutoLodSource, &'static AutoLodState)>,
    jobs: Res<'w, AutoLodJobs>,
}

impl Finder<'_, '_> {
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
        // Our own writes mark these as changed, and so does a change of material.
        others.retain(|&entity| !self.is_as_we_left_it(entity));
        self.hand_made.list(&mut others);
        changed.extend(others.into_iter().chain(self.lost_states.read()));
        changed
    }

    fn is_as_we_left_it(&self, entity: Entity) -> bool {
        self.managed.get(entity).is_ok_and(|(mesh, source, state)| {
            // A clone is not yet enrolled.
            state.shown == mesh.id() && state.source == source.0 && self.jobs.is_enrolled(entity)
        })
    }
}

#[derive(SystemParam)]
pub(super) struct Sorter<'w, 's> {
    entities: Query<'w, 's, Tracked, (Allow<Disabled>, Without<LodFadeLevel>)>,
    ancestry: Ancestry<'w, 's>,
    meshes: Res<'w, Assets<Mesh>>,
    mesh_events: MessageReader<'w, 's, AssetEvent<Mesh>>,
    jobs: Res<'w, AutoLodJobs>,
    families: ResMut<'w, Families>,
    groups: ResMut<'w, Groups>,
}

impl Sorter<'_, '_> {
    /// Sorts entities into families and groups, and adds those whose company has changed.
    fn sort(&mut self, changed: &mut EntityHashSet) {
        for &entity in &*changed {
            let tracked = self.entities.get(entity).ok();
            let source =
                tracked.map(|(mesh, known, state)| source_of(mesh, known, state, &self.jobs));
            let standing = source.and_then(|source| self.ancestry.standing(entity, source.id()));
            self.families.place(entity, standing);
            self.groups.place(entity, source.and_then(|mesh| self.ancestry.variant(entity, mesh)));
        }
        self.families.update_bounds(self.mesh_events.read());
        self.families.refresh(&self.meshes, changed);
        self.groups.refresh(changed);
    }
}

/// The known source, unless the game has put another mesh on the entity.
fn source_of<'a>(
    mesh: &'a Mesh3d,
    known: Option<&'a AutoLodSource>,
    state: Option<&'a AutoLodState>,
    jobs: &'a AutoLodJobs,
) -> &'a Handle<Mesh> {
    // A level has no path, so a saved scene brings a `Mesh3d` and a state that mean nothing.
    let state = state.filter(|state| jobs.knows(state.chain.id()));
    // A level that the game has copied or put back stands for its source.
    let own = jobs.source_of_level(mesh.id()).unwrap_or(&mesh.0);
    match (known, state) {
        (_, Some(state)) if state.shown != mesh.id() => own,
        (Some(known), _) => &known.0,
        (None, Some(state)) => &state.source,
        (None, None) => own,
    }
}
