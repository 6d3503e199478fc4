//! Finds each model's parts, and takes the model back to them when one changes.
//!
//! A *model* is a spawned scene, a subtree under a [`LodModel`], or else one mesh entity. Its *parts*
//! are the rigid meshes in it that a stand-in could replace. Any other mesh goes on drawing itself.

use std::hash::BuildHasher;

use bevy::{
    camera::visibility::{NoFrustumCulling, RenderLayers},
    ecs::{entity::EntityHashSet, entity_disabling::Disabled, system::SystemParam},
    light::{NotShadowCaster, NotShadowReceiver},
    math::Affine3A,
    mesh::skinning::SkinnedMesh,
    pbr::Lightmap,
    platform::hash::FixedHasher,
    prelude::*,
    world_serialization::WorldAssetRoot,
};

use super::{
    FarModels,
    backoff::Backoff,
    kinds::{DrawFlags, KindId, KindKey, PartKey},
    stages::Stage,
};
use crate::plugin::{
    AutoLodState, LodDrawable, LodModel,
    changes::{AllChildren, Changes, ChangesAndRemovals, subtrees},
    level_children::{Rigid, StandIn},
    lod_group::LodGroups,
    renderer::Renderer,
    selection_cache::{Expiry, SelectionCache, SelectionQueue},
    stopwatch::Stopwatch,
};

pub(super) struct Model {
    pub root: Entity,
    /// In the order of the kind's parts.
    pub parts: Vec<Entity>,
    /// The entities whose changes matter: the meshes, and all between them and the root.
    nodes: Vec<Entity>,
    /// `None` while it waits for its parts to come to rest.
    pub kind: Option<KindId>,
    /// A hash of the key that it had when it was last read.
    fingerprint: u64,
    /// Whether no model had that key then, so that its kind may bring work.
    is_first_of_kind: bool,
    backoff: Backoff,
    pub stage: Stage,
    /// The children that draw its proxy, and its impostor.
    pub proxies: Vec<Entity>,
    pub impostor: Option<Entity>,
    /// Its `revision` is zero while it has no stand-in to choose.
    pub cache: SelectionCache,
}

/// What a model is now.
struct Snapshot {
    key: KindKey,
    parts: Vec<Entity>,
    nodes: Vec<Entity>,
    /// Whether a part has spawned in this frame.
    is_new: bool,
}

impl Snapshot {
    fn fingerprint(&self) -> u64 {
        FixedHasher.hash_one(&self.key)
    }
}

type Material = MeshMaterial3d<StandardMaterial>;
type BelowRoot = (Without<LodDrawable>, Without<LodModel>, Without<WorldAssetRoot>);
type Managed = (With<AutoLodState>, Without<LodDrawable>);

/// Finds the entities that may have changed a model. Those in the selection queue have too.
#[derive(SystemParam)]
pub(super) struct ModelChanges<'w, 's> {
    /// A node that moves takes a part with it, so the scan can leave out all nodes between.
    moves: Changes<'w, 's, GlobalTransform, Or<(Managed, Root)>>,
    transforms: Query<'w, 's, Ref<'static, Transform>>,
    visibilities: Changes<'w, 's, Visibility, BelowRoot>,

    disabled: Changes<'w, 's, Disabled>,
    materials: ChangesAndRemovals<'w, 's, Material, Managed>,
    casters: ChangesAndRemovals<'w, 's, NotShadowCaster, Managed>,
    receivers: ChangesAndRemovals<'w, 's, NotShadowReceiver, Managed>,
    lightmaps: ChangesAndRemovals<'w, 's, Lightmap, Managed>,
    marks: ChangesAndRemovals<'w, 's, LodModel>,
    lost_parts: RemovedComponents<'w, 's, AutoLodState>,
    lost_stand_ins: RemovedComponents<'w, 's, StandIn>,
    children: AllChildren<'w, 's>,
}

type Part = (
    Ref<'static, AutoLodState>,
    Option<&'static Material>,
    (Option<&'static RenderLayers>, Has<NotShadowCaster>, Has<NotShadowReceiver>),
);
/// A stand-in would lose what these components do.
type Replaceable = (Without<Lightmap>, Without<NoFrustumCulling>, Rigid);
type Node = (&'static Transform, Option<&'static Visibility>, Option<&'static Children>);
type Root = Or<(With<LodModel>, With<WorldAssetRoot>)>;

#[derive(SystemParam)]
pub(super) struct ModelReader<'w, 's> {
    states: Query<'w, 's, &'static AutoLodState, (Without<LodDrawable>, Without<SkinnedMesh>)>,
    parts: Query<'w, 's, Part, Replaceable>,
    nodes: Query<'w, 's, Node, Without<LodDrawable>>,
    roots: Query<'w, 's, (), Root>,
    parents: Query<'w, 's, &'static ChildOf>,
    groups: Res<'w, LodGroups>,
}

impl ModelReader<'_, '_> {
    fn wants_stand_in(&self, entity: Entity) -> bool {
        self.states.get(entity).is_ok_and(|state| state.scenery.has_stand_ins())
    }

    /// The root of the entity's model, if it is a mesh that could be a part.
    fn root_of(&self, entity: Entity) -> Option<Entity> {
        let mut upwards = std::iter::once(entity).chain(self.parents.iter_ancestors(entity));
        let mut find = || upwards.find(|&above| self.roots.contains(above)).unwrap_or(entity);
        self.wants_stand_in(entity).then(&mut find)
    }

    /// `None` if `root` is no model's root, or the model has no mesh that could be a part.
    fn read(&self, root: Entity) -> Option<Snapshot> {
        let is_subtree = self.roots.contains(root);
        (is_subtree || self.root_of(root) == Some(root)).then_some(())?;
        let (mut found, mut nodes, mut is_new) = (Vec::new(), Vec::new(), false);
        let mut stack = vec![(root, Affine3A::IDENTITY, true)];
        while let Some((entity, to_root, follows_root)) = stack.pop() {
            if self.wants_stand_in(entity) {
                let upwards = std::iter::once(entity).chain(self.parents.iter_ancestors(entity));
                nodes.extend(upwards.take_while(|&above| above != root));
                nodes.push(root);
            }
            if follows_root
                && self.wants_stand_in(entity)
                && self.groups.of(entity).is_none()
                && let Ok((state, material, (layers, no_cast, no_receive))) = self.parts.get(entity)
            {
                let part = PartKey {
                    chain: state.chain.id(),
                    material: material.map(|material| material.id()),
                    transform: to_root.into(),
                };
                let (layers, scenery) = (layers.unwrap_or_default().clone(), state.scenery);
                let flags = DrawFlags { layers, casts: !no_cast, receives: !no_receive, scenery };
                is_new |= state.is_added();
                found.push((part, entity, flags));
            }
            let children =
                self.nodes.get(entity).ok().and_then(|node| node.2).filter(|_| is_subtree);
            for &child in children.into_iter().flatten().filter(|&&own| !self.roots.contains(own)) {
                let Ok((transform, visibility, _)) = self.nodes.get(child) else { continue };
                let inherits = visibility.is_none_or(|own| own == Visibility::Inherited);
                stack.push((child, to_root * transform.compute_affine(), follows_root && inherits));
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        // A stand-in has one set of flags. Boyer and Moore's vote finds the majority's, if there is one.
        let (flags, _) =
            found.iter().fold((DrawFlags::default(), 0), |(leader, lead), (.., own)| match lead {
                0 => (own.clone(), 1),
                _ if leader == *own => (leader, lead + 1),
                _ => (leader, lead - 1),
            });
        found.retain(|(.., own)| *own == flags);
        found.sort_unstable_by_key(|&(part, entity, _)| (part, entity));
        let (keys, parts): (Vec<_>, _) =
            found.into_iter().map(|(part, entity, _)| (part, entity)).unzip();
        (!nodes.is_empty()).then(|| Snapshot {
            key: KindKey { parts: keys.into(), flags },
            parts,
            nodes,
            is_new,
        })
    }
}

pub(super) fn follow_models(
    far: ResMut<FarModels>,
    mut changes: ModelChanges,
    reader: ModelReader,
    selection_queue: Res<SelectionQueue>,
    renderer: Res<Renderer>,
    stopwatch: Res<Stopwatch>,
    mut settling: Local<EntityHashSet>,
) {
    let _timer = stopwatch.tracking.start();
    let (far, frame) = (far.into_inner(), renderer.frame());
    let (mut marked, mut touched) = (Vec::new(), Vec::new());
    changes.marks.list(&mut marked);
    let candidates = selection_queue.0.iter().copied().chain(subtrees(marked, &changes.children));
    let mut roots = EntityHashSet::default();
    for entity in candidates {
        roots.extend(reader.root_of(entity));
        roots.extend(far.root_of.get(&entity));
    }
    if !far.models.is_empty() {
        changes.moves.list(&mut far.moved);
        let moved_roots: EntityHashSet =
            far.moved.drain(..).filter_map(|own| far.root_of.get(&own).copied()).collect();
        far.moved.extend(moved_roots);
        let nodes = far
            .moved
            .iter()
            .filter_map(|root| far.by_root.get(root))
            .flat_map(|&index| &far.models[index].nodes);
        touched.extend(
            nodes.filter(|&&node| changes.transforms.get(node).is_ok_and(|own| own.is_changed())),
        );
        changes.visibilities.list(&mut touched);

        // A root may move and hide freely, since its stand-ins are its children.
        touched.retain(|entity| !far.by_root.contains_key(entity));
        changes.disabled.list(&mut touched);
        changes.materials.list(&mut touched);
        changes.casters.list(&mut touched);
        changes.receivers.list(&mut touched);
        changes.lightmaps.list(&mut touched);
        touched.extend(changes.lost_parts.read());
    }
    // A model in motion is not read again until its wait is over.
    let touched_roots = touched.iter().filter_map(|entity| far.root_of.get(entity));
    roots.extend(touched_roots.filter(|root| !settling.contains(*root)));

    for stand_in in changes.lost_stand_ins.read() {
        if let Some(&root) = far.root_of.get(&stand_in) {
            far.show_parts(root);
            far.queue.push(root);
        }
    }
    let is_rested = |root: &Entity| {
        far.by_root.get(root).is_none_or(|&at| far.models[at].backoff.is_over(frame))
    };
    roots.extend(settling.extract_if(is_rested));

    // An entity may move from one model to another, so all let go before any takes hold.
    let mut changed = Vec::new();
    for root in roots {
        let snapshot = reader.read(root);
        let old = far.by_root.get(&root).map(|&index| &far.models[index]);
        let is_same = |(old, new): (&Model, &Snapshot)| {
            old.kind.is_some()
                && old.kind == far.by_key.get(&new.key).copied()
                && (&old.parts, &old.nodes) == (&new.parts, &new.nodes)
        };
        if old.zip(snapshot.as_ref()).is_some_and(is_same) {
            far.queue.push(root);
            continue;
        }
        let mut backoff = old.map(|old| old.backoff).unwrap_or_default();
        if old.zip(snapshot.as_ref()).is_some_and(|(old, new)| old.fingerprint != new.fingerprint())
        {
            backoff.note_change(frame);
        }
        far.remove_model(root);
        changed.extend(snapshot.map(|snapshot| (root, snapshot, backoff)));
    }
    for (root, snapshot, backoff) in changed {
        // The next `Update` is to find a new entity as it was spawned, so its stand-ins wait a frame.
        let is_ready = backoff.is_over(frame) && !snapshot.is_new;
        _ = if is_ready { settling.remove(&root) } else { settling.insert(root) };

        far.add_model(root, snapshot, backoff, is_ready);
    }
    let mut waiting = settling.iter().filter_map(|root| far.by_root.get(root));
    far.has_models_to_come = waiting.any(|&index| {
        far.models[index].is_first_of_kind && far.models[index].backoff.counts_as_pending()
    });
}

impl FarModels {
    fn add_model(&mut self, root: Entity, snapshot: Snapshot, backoff: Backoff, is_ready: bool) {
        let fingerprint = snapshot.fingerprint();
        let Snapshot { key, parts, nodes, .. } = snapshot;
        let is_first_of_kind = !self.by_key.contains_key(&key);

        self.root_of.extend(nodes.iter().map(|&node| (node, root)));
        self.by_root.insert(root, self.models.len());
        let kind = is_ready.then(|| self.join_kind(key, root));
        let (stage, cache) = default();
        self.models.push(Model {
            root,
            parts,
            nodes,
            kind,
            fingerprint,
            is_first_of_kind,
            backoff,
            stage,
            proxies: Vec::new(),
            impostor: None,
            cache,
        });
        self.expiries.push(Expiry::NEVER);
        self.queue.extend(is_ready.then_some(root));
    }

    fn remove_model(&mut self, root: Entity) {
        self.show_parts(root);
        let Some(index) = self.by_root.remove(&root) else { return };
        let model = self.models.swap_remove(index);
        self.expiries.swap_remove(index);
        self.by_root.extend(self.models.get(index).map(|moved| (moved.root, index)));
        model.nodes.iter().for_each(|node| _ = self.root_of.remove(node));
        model.kind.into_iter().for_each(|kind| self.leave_kind(kind, root));
    }

    /// Has a model's stand-ins despawned, and its parts drawn.
    pub(super) fn show_parts(&mut self, root: Entity) {
        let Some(model) = self.by_root.get(&root).map(|&index| &mut self.models[index]) else {
            return;
        };
        if std::mem::take(&mut model.stage) != Stage::default() {
            self.released.extend(&model.parts);
        }
        for stand_in in model.proxies.drain(..).chain(model.impostor.take()) {
            self.root_of.remove(&stand_in);
            self.retired.push(stand_in);
        }
    }
}
