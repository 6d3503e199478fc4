//! Runs one job for each chain that is wanted, within the budgets, and publishes what they make.

mod backoff;
#[cfg(feature = "egui")]
mod inspect;
mod jobs;
mod order;
mod publish;
mod queue;
mod recipe;
mod recover;
mod refresh;
mod task;
mod work;

use bevy::{
    asset::{LoadState, RenderAssetUsages},
    ecs::{entity_disabling::Disabled, system::SystemParam},
    prelude::*,
};

pub use self::jobs::{AutoLodJobs, LodStatus};
use self::{
    jobs::{ChainId, Stage},
    order::Copies,
};
pub(super) use self::{
    recipe::{Piece, Recipe},
    recover::replace_lost_levels,
    task::wake_parked,
};
use super::{
    AutoLodEvent, AutoLodSettings, AutoLodState, LodChain, LodFailed,
    convert::is_too_large,
    diagnostics::Stopwatch,
    renderer::Renderer,
    select::{Due, Views},
    state::NOTHING,
};
use crate::{Backend, MeshError};

/// Marks an entity under [`LodTrigger::OnVisible`](super::LodTrigger) that has yet to be seen.
#[derive(Component, Clone, Reflect)]
#[reflect(Component, Clone)]
#[type_path = "bevy_autolod::plugin::generate"]
pub(super) struct AwaitsSight;

/// Takes the place of [`AwaitsSight`].
#[derive(Component, Clone, Reflect)]
#[reflect(Component, Clone)]
#[type_path = "bevy_autolod::plugin::generate"]
pub(super) struct WasSeen;

type Unseen = (Entity, &'static ViewVisibility, &'static AutoLodState);

pub(super) fn notice_visible(
    unseen: Query<Unseen, With<AwaitsSight>>,
    mut jobs: ResMut<AutoLodJobs>,
    mut commands: Commands,
) {
    for (entity, _, state) in unseen.iter().filter(|(_, visibility, _)| visibility.get()) {
        jobs.want(state.chain.id());
        commands.entity(entity).try_remove::<AwaitsSight>().try_insert(WasSeen);
    }
}

#[derive(SystemParam)]
pub(super) struct Generator<'w, 's> {
    jobs: ResMut<'w, AutoLodJobs>,
    meshes: ResMut<'w, Assets<Mesh>>,
    chains: ResMut<'w, Assets<LodChain>>,
    assets: Res<'w, AssetServer>,
    settings: Res<'w, AutoLodSettings>,
    renderer: Res<'w, Renderer>,
    views: Res<'w, Views>,
    due: ResMut<'w, Due>,
    events: MessageWriter<'w, AutoLodEvent>,
    users: Query<'w, 's, (&'static mut AutoLodState, &'static mut Mesh3d), Allow<Disabled>>,
    places: Query<'w, 's, queue::Place>,
    commands: Commands<'w, 's>,
}

pub(super) fn generate(
    mut generator: Generator,
    mut mesh_events: MessageReader<AssetEvent<Mesh>>,
    mut chain_events: MessageReader<AssetEvent<LodChain>>,
    stopwatch: Res<Stopwatch>,
) {
    let _lap = stopwatch.generating.lap();
    generator.jobs.frame = generator.renderer.frame();
    for event in chain_events.read() {
        if let AssetEvent::Unused { id } = event {
            generator.jobs.forget(*id);
        }
    }
    for event in mesh_events.read() {
        generator.follow(event);
    }
    let mut copies = Copies::default();
    generator.rescue(&mut copies);

    let mut startable = Vec::new();
    let mut upload_budget = generator.settings.upload_bytes_per_frame.max(1);
    for chain in generator.jobs.active.iter().copied().collect::<Vec<_>>() {
        startable.extend(generator.advance(chain, &mut upload_budget).then_some(chain));
    }
    generator.refresh(&mut copies);
    generator.start_in_order(startable, &mut copies);
    if generator.jobs.pending() == 0 {
        generator.jobs.finished = 0;
    }
}

impl Generator<'_, '_> {
    fn follow(&mut self, event: &AssetEvent<Mesh>) {
        let id = match *event {
            AssetEvent::Added { id } | AssetEvent::Modified { id } | AssetEvent::Removed { id } => {
                id
            }
            AssetEvent::Unused { id } => return drop(self.jobs.level_sources.remove(&id)),
            AssetEvent::LoadedWithDependencies { .. } => return,
        };
        let readers = self.jobs.by_mesh.get(&id).into_iter().flatten();
        for chain in readers.copied().collect::<Vec<_>>() {
            self.outdate(chain, id, event);
        }
    }

    fn outdate(&mut self, chain: ChainId, mesh: AssetId<Mesh>, event: &AssetEvent<Mesh>) {
        let Some(entry) = self.jobs.entries.get_mut(&chain) else { return };
        let is_own = entry.meshes.iter().any(|own| own.id() == mesh);
        let edited = self.meshes.get(mesh).filter(|_| event.is_modified(mesh));
        if is_own && edited.is_some_and(|edited| entry.absorbs(edited)) {
            self.jobs.refreshing.insert(chain);
            return;
        }
        let is_requested = !matches!(entry.stage, Stage::Unrequested);
        self.renew(chain, mesh, event.is_modified(mesh));
        if is_requested && event.is_removed(mesh) && is_own && !self.meshes.contains(mesh) {
            self.fail(chain, "the mesh was removed from its assets".to_owned());
        }
    }

    /// Starts the chain over, since one of its inputs has changed.
    fn renew(&mut self, chain: ChainId, mesh: AssetId<Mesh>, is_edit: bool) {
        let jobs = &mut *self.jobs;
        let Some(entry) = jobs.entries.get_mut(&chain) else { return };
        let is_own = entry.meshes.iter().any(|own| own.id() == mesh);
        jobs.endangered.push(chain);
        if let Some(copy) = entry.rescued.remove(&mesh) {
            jobs.workers.discard(copy);
        }
        for &user in entry.users.iter().filter(|_| is_own) {
            if let Ok((mut state, mut shown)) = self.users.get_mut(user)
                && state.has_pinned_bounds
            {
                state.unpin_bounds(self.commands.entity(user));
                shown.set_changed();
            }
        }
        if matches!(entry.stage, Stage::Unrequested) {
            return;
        }
        if matches!(entry.stage, Stage::Ready) && is_own && will_upload(self.meshes.get(mesh)) {
            entry.awaited_source = self.renderer.follow_upload([mesh].into_iter());
        }
        let had_job = entry.enter(Stage::Waiting, &jobs.workers);
        if is_edit {
            entry.backoff = entry.backoff.after_edit(jobs.frame, had_job);
        }
        jobs.active.insert(chain);
    }

    /// Takes one chain a step further, and says whether its job could start.
    fn advance(&mut self, chain: ChainId, upload_budget: &mut usize) -> bool {
        let jobs = &mut *self.jobs;
        let Some(entry) = jobs.entries.get_mut(&chain) else { return false };
        if entry.chain.strong_count() == 0 {
            jobs.forget(chain);
            return false;
        }
        entry.awaited_source.take_if(|upload| self.renderer.has_received(upload));
        if entry.awaited_source.is_none() && self.chains.remove(chain).is_some() {
            self.due.0.extend(&entry.users);
        }
        if self.renderer.has_dropped_work
            && entry.recipe.backend() != Backend::Cpu
            && matches!(entry.stage, Stage::Running(..))
        {
            entry.enter(Stage::Waiting, &jobs.workers);
        }
        match &mut entry.stage {
            Stage::Waiting => {
                let mut missing = entry.meshes.iter().filter(|mesh| !self.meshes.contains(*mesh));
                let Some(first) = missing.next() else {
                    let mut own = entry.meshes.iter().filter_map(|mesh| self.meshes.get(mesh));
                    if !own.any(is_too_large) {
                        return entry.backoff.allows_start(jobs.frame);
                    }
                    self.fail(chain, MeshError::TooLarge.to_string());
                    return false;
                };
                if *first == NOTHING {
                    let reason = "it is the stand-in of an entity that was culled or cross-fading; \
                                  copy AutoLodSource in place of Mesh3d";
                    self.fail(chain, reason.to_owned());
                } else if let LoadState::Failed(error) = self.assets.load_state(first) {
                    self.fail(chain, format!("it did not load: {error}"));
                }
            }
            Stage::Running(task, started) => match task.poll(&jobs.workers) {
                Some(Ok(made)) => {
                    entry.sent.start = self.renderer.sending_frame();
                    entry.stage = Stage::Delivering(publish::Delivery::new(made, *started));
                    self.deliver(chain, upload_budget);
                }
                Some(Err(reason)) => self.fail(chain, reason),
                None => {}
            },
            Stage::Delivering(_) => self.deliver(chain, upload_budget),
            Stage::Unrequested | Stage::Ready | Stage::Failed(_) => {}
        }
        false
    }

    fn fail(&mut self, chain: ChainId, reason: String) {
        let Some(entry) = self.jobs.entries.get(&chain) else { return };
        // A game that frees a mesh together with its last user has done nothing wrong.
        if entry.chain.strong_count() > 0 {
            warn!("no levels of detail for {}: {reason}", entry.name());
            let mesh = entry.meshes[0].id();
            self.events.write(AutoLodEvent::Failed { chain, mesh, reason: reason.clone() });
            for &entity in &entry.users {
                self.commands.trigger(LodFailed { entity, reason: reason.clone() });
            }
        }
        self.chains.remove(chain);
        if let Some(entry) = self.jobs.entries.get_mut(&chain) {
            entry.refresher = None;
        }
        self.settle(chain, Stage::Failed(reason));
    }

    fn settle(&mut self, chain: ChainId, stage: Stage) {
        let jobs = &mut *self.jobs;
        let Some(entry) = jobs.entries.get_mut(&chain) else { return };
        (entry.stage, entry.backoff, entry.prominence) = (stage, default(), None);
        entry.awaited_source = None;
        entry.drop_copies(&jobs.workers);
        self.due.0.extend(&entry.users);
        jobs.finished += usize::from(jobs.active.remove(&chain));
    }
}

fn will_upload(mesh: Option<&Mesh>) -> bool {
    mesh.is_some_and(|mesh| mesh.asset_usage.contains(RenderAssetUsages::RENDER_WORLD))
}
