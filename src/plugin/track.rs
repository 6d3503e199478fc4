//! Keeps each mesh entity's components in step with the tag that governs it.

use bevy::{
    ecs::{entity::EntityHashSet, entity_disabling::Disabled, system::SystemParam},
    math::Affine3A,
    prelude::*,
};

use super::{
    AutoLod, AutoLodJobs, AutoLodSource, AutoLodState, LodChain,
    family::{Families, Standing},
};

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

#[derive(SystemParam)]
pub(super) struct Ancestry<'w, 's> {
    tags: Query<'w, 's, &'static AutoLod, Allow<Disabled>>,
    parents: Query<'w, 's, &'static ChildOf, Allow<Disabled>>,
    transforms: Query<'w, 's, &'static Transform, Allow<Disabled>>,
}

impl Ancestry<'_, '_> {
    fn upwards(&self, entity: Entity) -> impl Iterator<Item = Entity> {
        std::iter::once(entity).chain(self.parents.iter_ancestors(entity))
    }

    fn tag_of(&self, entity: Entity) -> Option<(Entity, &AutoLod)> {
        self.upwards(entity).find_map(|entity| Some((entity, self.tags.get(entity).ok()?)))
    }

    fn standing(&self, entity: Entity, mesh: AssetId<Mesh>) -> Option<Standing> {
        let (tagged, _) = self.tag_of(entity)?;
        let below_tag = self.upwards(entity).take_while(|&entity| entity != tagged);
        let transform = (self.transforms.iter_many(below_tag))
            .fold(Affine3A::IDENTITY, |below, own| own.compute_affine() * below);
        Some(Standing { tagged, parent: self.upwards(entity).nth(1), transform, mesh })
    }
}

/// The known source, unless the game has put another mesh on the entity.
fn source_of<'a>(
    mesh: &'a Mesh3d,
    known: Option<&'a AutoLodSource>,
    state: Option<&AutoLodState>,
) -> &'a Handle<Mesh> {
    let is_ours = state.is_none_or(|state| state.shown == mesh.id());
    known.filter(|_| is_ours).map_or(&mesh.0, |source| &source.0)
}

/// Adds the entities whose neighbours have changed.
pub(super) fn regroup(
    In(mut changed): In<EntityHashSet>,
    entities: Query<(&Mesh3d, Tracked), Allow<Disabled>>,
    ancestry: Ancestry,
    meshes: Res<Assets<Mesh>>,
    mut mesh_events: MessageReader<AssetEvent<Mesh>>,
    mut families: ResMut<Families>,
) -> EntityHashSet {
    for &entity in &changed {
        let standing = entities.get(entity).ok().and_then(|(mesh, (known, state))| {
            ancestry.standing(entity, source_of(mesh, known.as_deref(), state).id())
        });
        families.place(entity, standing);
    }
    families.update_bounds(mesh_events.read());
    families.refresh(&meshes, &mut changed);
    changed
}

pub(super) fn reconcile(
    In(changed): In<EntityHashSet>,
    mut entities: Query<(Option<&mut Mesh3d>, Tracked)>,
    ancestry: Ancestry,
    families: Res<Families>,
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
        let source = source_of(&mesh, known_source, state).clone();
        let Some((_, tag)) = ancestry.tag_of(entity) else {
            if known_source.is_some() {
                mesh.set_if_neq(Mesh3d(source));
                commands.entity(entity).try_remove::<(AutoLodSource, AutoLodState)>();
            }
            continue;
        };
        let chain = jobs.chain_for(&source, tag, families.neighbours_of(entity), &chains);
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
