//! Equal models are of one *kind*, and share its stand-ins. This keeps the table of kinds, starts each
//! over when its meshes or materials change, and gives its [`Plan`] a step in each frame.

use std::sync::Arc;

use bevy::{
    camera::visibility::RenderLayers,
    ecs::{entity::EntityHashSet, system::SystemParam},
    light::{NotShadowCaster, NotShadowReceiver},
    platform::collections::HashSet,
    prelude::*,
};

use super::{
    FarModels,
    backoff::Backoff,
    impostor::{AtlasCache, ImpostorAssets},
    plan::{Plan, Wait},
};
use crate::plugin::{
    AutoLodJobs, AutoLodSettings, LodChain, bounds::AffineBits, jobs::ChainId, renderer::Renderer,
    state::Scenery, stopwatch::Stopwatch, upload_budget::UploadBudget,
};

/// The kinds that may begin work in one frame. Each scans its vertices and samples its textures.
const MAX_STARTS_PER_FRAME: usize = 4;

pub(super) type KindId = u64;

/// All that decides a model's stand-ins.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct KindKey {
    pub parts: Arc<[PartKey]>,
    pub flags: DrawFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct PartKey {
    pub chain: ChainId,
    /// `None` if it is no `StandardMaterial`.
    pub material: Option<AssetId<StandardMaterial>>,
    /// From the part's space to the root's.
    pub transform: AffineBits,
}

/// What a model's parts have in common, and pass on to its stand-ins.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct DrawFlags {
    pub layers: RenderLayers,
    pub casts: bool,
    pub receives: bool,
    pub scenery: Scenery,
}

impl std::hash::Hash for DrawFlags {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        (self.layers.bits(), self.casts, self.receives, self.scenery).hash(state);
    }
}

impl DrawFlags {
    pub fn apply_to(&self, stand_in: &mut EntityCommands) {
        stand_in.insert_if(self.layers.clone(), || self.layers != RenderLayers::default());
        stand_in
            .insert_if(NotShadowCaster, || !self.casts)
            .insert_if(NotShadowReceiver, || !self.receives);
    }
}

pub(super) struct Kind {
    pub key: KindKey,
    /// The roots of its models.
    pub users: EntityHashSet,
    /// `None` until its parts' chains and materials are there.
    pub plan: Option<Plan>,
    backoff: Backoff,
}

impl Kind {
    /// The state of the proxy and of the impostor, as they concern one part if it is given.
    #[cfg(feature = "egui")]
    pub fn describe(&self, part: Option<usize>) -> (String, String) {
        let both = |text: &str| (text.to_owned(), text.to_owned());
        match (&self.plan, part) {
            (_, None) => both("this mesh is hidden, or drawn in a way that a stand-in would lose"),
            (None, _) => both("it waits for its levels and materials"),
            (Some(plan), Some(part)) => plan.describe(part),
        }
    }
}

impl FarModels {
    pub(super) fn join_kind(&mut self, key: KindKey, root: Entity) -> KindId {
        let id = *self.by_key.entry(key.clone()).or_insert_with(|| {
            self.last_kind += 1;
            self.unfinished.push(self.last_kind);
            self.last_kind
        });
        let new = || Kind { key, users: default(), plan: None, backoff: default() };
        self.kinds.entry(id).or_insert_with(new).users.insert(root);
        id
    }

    /// A kind with no models is freed by the next [`make_stand_ins`], so one that is respawned within
    /// the frame keeps its stand-ins.
    pub(super) fn leave_kind(&mut self, id: KindId, root: Entity) {
        if let Some(kind) = self.kinds.get_mut(&id)
            && kind.users.remove(&root)
            && kind.users.is_empty()
        {
            self.unfinished.push(id);
        }
    }

    /// Drops the kind's stand-ins, and has them made again once it has come to rest.
    fn start_over(&mut self, id: KindId, frame: u64) {
        let Some(kind) = self.kinds.get_mut(&id) else { return };
        kind.backoff.note_change(frame);

        if kind.plan.take().is_some() {
            let users: Vec<_> = kind.users.iter().copied().collect();
            users.iter().for_each(|&root| self.show_parts(root));
            self.queue.extend(users);
            self.unfinished.push(id);
        }
    }
}

/// All that making a stand-in reads and writes.
#[derive(SystemParam)]
pub(super) struct StandInContext<'w, 's> {
    pub jobs: ResMut<'w, AutoLodJobs>,
    pub chains: Res<'w, Assets<LodChain>>,
    pub meshes: ResMut<'w, Assets<Mesh>>,
    pub materials: ResMut<'w, Assets<StandardMaterial>>,
    pub images: Option<ResMut<'w, Assets<Image>>>,
    pub impostors: Option<ImpostorAssets<'w>>,
    pub atlases: Local<'s, AtlasCache>,
    pub server: Res<'w, AssetServer>,
    pub renderer: Res<'w, Renderer>,
    pub settings: Res<'w, AutoLodSettings>,
    pub budget: ResMut<'w, UploadBudget>,
    pub commands: Commands<'w, 's>,
}

/// The assets that have been edited or removed.
#[derive(SystemParam)]
pub(super) struct AssetEdits<'w, 's> {
    materials: Option<MessageReader<'w, 's, AssetEvent<StandardMaterial>>>,
    images: Option<MessageReader<'w, 's, AssetEvent<Image>>>,
    chains: MessageReader<'w, 's, AssetEvent<LodChain>>,
    meshes: MessageReader<'w, 's, AssetEvent<Mesh>>,
}

fn edited<A: Asset>(event: &AssetEvent<A>) -> Option<bevy::asset::UntypedAssetId> {
    match *event {
        AssetEvent::Modified { id } | AssetEvent::Removed { id } => Some(id.untyped()),
        _ => None,
    }
}

pub(super) fn make_stand_ins(
    far: ResMut<FarModels>,
    mut context: StandInContext,
    mut edits: AssetEdits,
    stopwatch: Res<Stopwatch>,
    mut warm_ups: Local<Vec<(Entity, std::sync::Weak<()>)>>,
) {
    let _timer = stopwatch.generating.start();
    let (far, frame) = (far.into_inner(), context.renderer.frame());
    let materials = edits.materials.iter_mut().flat_map(MessageReader::read).filter_map(edited);
    let images = edits.images.iter_mut().flat_map(MessageReader::read).filter_map(edited);
    let mut changed: HashSet<_> = materials.chain(images).collect();
    for event in edits.meshes.read() {
        if let AssetEvent::Removed { id } = event {
            context.atlases.forget_source(*id);
        }
    }
    changed.extend(edits.chains.read().filter_map(edited));
    let cannot_draw = context.impostors.as_ref().is_some_and(ImpostorAssets::cannot_draw);
    let has_lost_assets = std::mem::replace(&mut far.cannot_draw_impostors, cannot_draw)
        != cannot_draw
        || context.renderer.has_new_device
        || context.renderer.skipped.is_some();
    if has_lost_assets || !changed.is_empty() {
        let is_outdated = |kind: &Kind| match &kind.plan {
            Some(plan) => {
                has_lost_assets || plan.inputs.iter().any(|input| changed.contains(input))
            }
            None => kind
                .key
                .parts
                .iter()
                .any(|part| part.material.is_some_and(|id| changed.contains(&id.untyped()))),
        };
        let outdated = far.kinds.iter().filter(|(_, kind)| is_outdated(kind)).map(|(&id, _)| id);
        outdated.collect::<Vec<_>>().into_iter().for_each(|id| far.start_over(id, frame));
    }

    far.unfinished.sort_unstable();
    far.unfinished.dedup();
    // Of the kinds that wait for room among the atlases, those with the most models get it first.
    far.unfinished
        .sort_by_cached_key(|id| std::cmp::Reverse(far.kinds.get(id).map(|kind| kind.users.len())));
    let mut pending = usize::from(far.has_models_to_come);
    let mut started = 0;
    far.unfinished.retain(|id| {
        let Some(kind) = far.kinds.get_mut(id) else { return false };
        if kind.users.is_empty() {
            far.by_key.remove(&kind.key);
            far.kinds.remove(id);
            return false;
        }
        if kind.plan.is_none() && kind.backoff.is_over(frame) && started < MAX_STARTS_PER_FRAME {
            match Plan::new(&kind.key, &context) {
                Ok(plan) => started += usize::from(!kind.plan.insert(plan).is_finished()),
                Err(Wait::Chains) => return true,
                Err(Wait::Assets) => {}
            }
        }
        let Some(plan) = &mut kind.plan else {
            pending += usize::from(kind.backoff.counts_as_pending());
            return true;
        };
        let before = plan.ready_count();
        plan.step(&kind.key.flags, &mut context, &mut warm_ups);
        if plan.ready_count() != before {
            far.queue.extend(&kind.users);
        }
        pending += usize::from(plan.is_pending());
        !plan.is_finished()
    });
    for (entity, _) in warm_ups.extract_if(.., |(_, holder)| holder.strong_count() == 0) {
        context.commands.entity(entity).try_despawn();
    }
    let room = context.settings.cache_memory.saturating_sub(context.jobs.memory_cache.bytes());
    context.jobs.cached_atlas_bytes = context.atlases.trim(room);
    context.jobs.cache_counts.atlas_bytes = context.atlases.bytes_in_use();
    context.jobs.finished += context.jobs.pending_stand_ins.saturating_sub(pending);
    context.jobs.pending_stand_ins = pending;
}
