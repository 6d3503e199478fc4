//! Keeps each mesh entity's components in step with the tag that governs it.

use bevy::{
    ecs::{entity::EntityHashSet, entity_disabling::Disabled},
    prelude::*,
};

use super::{AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, LodChain};

type Retagged = Or<(Changed<AutoLod>, Changed<ChildOf>)>;
type Remeshed = Or<(Changed<Mesh3d>, Changed<AutoLodSource>)>;
type Tracked = (Option<Ref<'static, AutoLodSource>>, Option<&'static AutoLodState>);

/// The entities whose tag or source may have changed. A scene's meshes turn up here as it spawns.
pub(super) fn find_changes(
    retagged: Query<Entity, Retagged>,
    remeshed: Query<(Entity, &Mesh3d, Tracked), Remeshed>,
    children: Query<&Children, Allow<Disabled>>,
    mut untagged: RemovedComponents<AutoLod>,
    mut orphaned: RemovedComponents<ChildOf>,
    mut enabled: RemovedComponents<Disabled>,
    mut unmeshed: RemovedComponents<Mesh3d>,
) -> EntityHashSet {
    let mut changed = EntityHashSet::default();
    let mut subtrees: Vec<Entity> =
        retagged.iter().chain(untagged.read()).chain(orphaned.read()).collect();
    // Queries miss whatever happens to an entity while it is disabled.
    subtrees.extend(enabled.read());
    while let Some(entity) = subtrees.pop() {
        if changed.insert(entity) {
            subtrees.extend(children.get(entity).into_iter().flatten());
        }
    }
    for (entity, mesh, (source, state)) in &remeshed {
        // Our own swaps, and changes of material, also mark `Mesh3d` as changed.
        if state.is_none_or(|state| state.shown != mesh.id())
            || source.is_none_or(|source| source.is_changed())
        {
            changed.insert(entity);
        }
    }
    changed.extend(unmeshed.read());
    changed
}

pub(super) fn reconcile(
    In(changed): In<EntityHashSet>,
    mut entities: Query<(Option<&mut Mesh3d>, Tracked)>,
    tags: Query<&AutoLod, Allow<Disabled>>,
    parents: Query<&ChildOf, Allow<Disabled>>,
    chains: Res<Assets<LodChain>>,
    mut jobs: ResMut<AutoLodJobs>,
    mut commands: Commands,
) {
    for entity in changed {
        let Ok((mesh, (known_source, state))) = entities.get_mut(entity) else { continue };
        let known_source = known_source.as_deref();
        let Some(mut mesh) = mesh else {
            if known_source.is_some() {
                commands.entity(entity).try_remove::<(AutoLodSource, AutoLodState)>();
            }
            continue;
        };
        let game_swapped_mesh = state.is_some_and(|state| state.shown != mesh.id());
        let source =
            known_source.filter(|_| !game_swapped_mesh).map_or(&mesh.0, |source| &source.0).clone();
        let tag = std::iter::once(entity)
            .chain(parents.iter_ancestors(entity))
            .find_map(|entity| tags.get(entity).ok());
        let Some(tag) = tag else {
            if known_source.is_some() {
                mesh.set_if_neq(Mesh3d(source));
                commands.entity(entity).try_remove::<(AutoLodSource, AutoLodState)>();
            }
            continue;
        };
        let chain = jobs.chain_for(&source, tag, &chains);
        if game_swapped_mesh
            || known_source.is_none()
            || state.is_none_or(|state| state.chain != chain)
        {
            mesh.set_if_neq(Mesh3d(source.clone()));
            let state = AutoLodState { chain, level: 0, shown: source.id() };
            commands.entity(entity).try_insert((AutoLodSource(source), state));
        }
    }
}
