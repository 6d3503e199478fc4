//! The books: which chains exist, who uses them, and how far each has come.

use std::{
    ops::Range,
    sync::{Arc, Weak},
};

use bevy::{
    asset::{AssetHandleProvider, StrongHandle},
    ecs::entity::{EntityHashMap, EntityHashSet},
    platform::{
        collections::{HashMap, HashSet},
        time::Instant,
    },
    prelude::*,
};

use super::{
    Recipe,
    backoff::Backoff,
    publish::Delivery,
    queue::Prominence,
    refresh::Refresher,
    task::{Task, Workers},
};
use crate::plugin::{AutoLod, LodChain, renderer::Upload, track::Neighbours};

pub(super) type ChainId = AssetId<LodChain>;

/// Starts jobs for bare meshes, and tells how all jobs are doing.
///
/// It learns of entities in `PostUpdate`, so a scene's meshes count from the frame after they
/// spawn.
#[derive(Resource)]
pub struct AutoLodJobs {
    /// None in an app without assets.
    handles: Option<AssetHandleProvider>,
    pub(super) entries: HashMap<ChainId, Entry>,
    by_recipe: HashMap<Recipe, ChainId>,
    pub(super) by_mesh: HashMap<AssetId<Mesh>, HashSet<ChainId>>,
    by_entity: EntityHashMap<ChainId>,
    /// The source of each generated level, for as long as the level exists.
    pub(super) level_sources: HashMap<AssetId<Mesh>, Handle<Mesh>>,
    /// Wanted, and neither ready nor failed. No other entry costs a frame anything.
    pub(super) active: HashSet<ChainId>,
    /// Entries whose meshes may hold data that the renderer is about to take.
    pub(super) endangered: Vec<ChainId>,
    /// Entries whose levels wait for new attribute values.
    pub(super) refreshing: HashSet<ChainId>,
    /// Since the last time that nothing was pending.
    pub(super) finished: usize,
    pub(super) editions: u32,
    /// The last in which jobs were started.
    pub(super) frame: u64,
    pub(in crate::plugin) workers: Workers,
}

/// How far a chain has come.
#[derive(Clone, Debug, PartialEq, Eq, Reflect)]
#[type_path = "bevy_autolod::plugin::generate::jobs"]
#[non_exhaustive]
pub enum LodStatus {
    /// Its [`LodTrigger`](crate::LodTrigger) has yet to fire.
    Unrequested,
    /// It waits for its mesh to load or to stop changing, or for its turn.
    Waiting,
    /// It is being generated or uploaded.
    Running,
    /// Its asset is there.
    Ready,
    /// It was refused, for this reason.
    Failed(String),
}

pub(super) struct Entry {
    /// Entities hold the chain. When the last lets go, the job is cancelled and the levels freed.
    pub chain: Weak<StrongHandle>,
    pub recipe: Recipe,
    /// The source, and then any other hand-made mesh.
    pub meshes: Vec<Handle<Mesh>>,
    pub users: EntityHashSet,
    pub stage: Stage,
    /// Copies of the inputs that are for the render world alone, until the job is over.
    pub rescued: HashMap<AssetId<Mesh>, Arc<Mesh>>,
    /// The edited source, while an outdated chain covers for it.
    pub awaited_source: Option<Upload>,
    /// The frames in which its levels, or new values for them, were on their way to the renderer.
    pub sent: Range<u64>,
    pub backoff: Backoff,
    pub prominence: Option<Prominence>,
    pub refresher: Option<Refresher>,
}

pub(super) enum Stage {
    Unrequested,
    Waiting,
    Running(Task, Instant),
    Delivering(Box<Delivery>),
    Ready,
    Failed(String),
}

impl Entry {
    pub fn inputs(&self) -> impl Iterator<Item = AssetId<Mesh>> {
        self.meshes.iter().map(Handle::id).chain(self.recipe.neighbours().iter().copied())
    }

    /// Cancels the job, if there is one, and says whether there was.
    pub fn enter(&mut self, stage: Stage, workers: &Workers) -> bool {
        let had_job = self.has_job();
        let old = std::mem::replace(&mut self.stage, stage);
        if had_job {
            workers.discard(old);
        }
        self.refresher.take().into_iter().for_each(|refresher| workers.discard(refresher));
        had_job
    }

    pub fn progress(&self) -> f32 {
        const AT_DELIVERY: f32 = 0.95;
        match &self.stage {
            Stage::Running(task, _) => task.progress() * AT_DELIVERY,
            Stage::Delivering(_) => AT_DELIVERY,
            _ => 0.0,
        }
    }

    pub fn has_job(&self) -> bool {
        matches!(self.stage, Stage::Running(..) | Stage::Delivering(_))
    }

    pub fn drop_copies(&mut self, workers: &Workers) {
        if !self.rescued.is_empty() {
            workers.discard(std::mem::take(&mut self.rescued));
        }
    }

    pub fn name(&self) -> String {
        let source = &self.meshes[0];
        source.path().map_or_else(|| source.id().to_string(), ToString::to_string)
    }
}

impl AutoLodJobs {
    /// Generates the chain of a mesh that need not be on any entity, whatever the tag's trigger.
    ///
    /// The job and the chain last as long as the handle, and follow edits of the mesh. Entities
    /// with this mesh and these settings share the chain, unless they meet other meshes.
    #[must_use = "dropping the handle cancels the job"]
    pub fn request(&mut self, mesh: &Handle<Mesh>, settings: &AutoLod) -> Handle<LodChain> {
        let recipe = Recipe::generated(mesh, settings, Neighbours::NONE);
        let chain = self.chain_for(recipe, std::slice::from_ref(mesh));
        self.want(chain.id());
        chain
    }

    /// How many chains are still to come, those whose mesh has yet to load included. A mesh that
    /// keeps changing does not count, and nor does the default handle.
    pub fn pending(&self) -> usize {
        self.awaited().count()
    }

    fn awaited(&self) -> impl Iterator<Item = &Entry> {
        let may_never_come = |entry: &Entry| {
            matches!(entry.stage, Stage::Waiting)
                && (entry.backoff.is_restless(self.frame) || entry.meshes.contains(&default()))
        };
        let active = self.active.iter().filter_map(|chain| self.entries.get(chain));
        active.filter(move |entry| !may_never_come(entry))
    }

    /// How many jobs hold threads or memory, cancelled ones that are winding down included.
    pub fn running(&self) -> usize {
        self.workers.jobs()
    }

    /// For a loading screen: the share that is done of the jobs since none was last pending. It is
    /// 1 only when none is pending, and falls when new ones come.
    pub fn progress(&self) -> f32 {
        let shares = self.awaited().map(Entry::progress);
        match shares.fold((0, 0.0), |(count, sum), share| (count + 1, sum + share)) {
            (0, _) => 1.0,
            (pending, done) => (self.finished as f32 + done) / (self.finished + pending) as f32,
        }
    }

    /// None for a chain that has been freed, or that the plugin never knew.
    pub fn status(&self, chain: impl Into<AssetId<LodChain>>) -> Option<LodStatus> {
        Some(match &self.entries.get(&chain.into())?.stage {
            Stage::Unrequested => LodStatus::Unrequested,
            Stage::Waiting => LodStatus::Waiting,
            Stage::Running(..) | Stage::Delivering(_) => LodStatus::Running,
            Stage::Ready => LodStatus::Ready,
            Stage::Failed(reason) => LodStatus::Failed(reason.clone()),
        })
    }

    pub(in crate::plugin) fn new(threads: Option<usize>) -> Self {
        Self {
            handles: None,
            entries: default(),
            by_recipe: default(),
            by_mesh: default(),
            by_entity: default(),
            level_sources: default(),
            active: default(),
            endangered: default(),
            refreshing: default(),
            finished: 0,
            editions: 0,
            frame: 0,
            workers: Workers::new(threads),
        }
    }

    pub(in crate::plugin) fn draw_handles_from(&mut self, chains: &Assets<LodChain>) {
        self.handles = Some(chains.get_handle_provider());
    }

    /// `meshes` are as in [`Entry::meshes`].
    pub(in crate::plugin) fn chain_for(
        &mut self,
        recipe: Recipe,
        meshes: &[Handle<Mesh>],
    ) -> Handle<LodChain> {
        let known = self.by_recipe.get(&recipe).and_then(|id| self.entries.get(id));
        if let Some(chain) = known.and_then(|entry| entry.chain.upgrade()) {
            return Handle::Strong(chain);
        }
        let reserved = self.handles.as_ref().map(|handles| handles.reserve_handle().typed());
        let chain: Handle<LodChain> = reserved.unwrap_or_default();
        let Handle::Strong(strong) = &chain else { return chain };
        let mut entry = Entry {
            chain: Arc::downgrade(strong),
            recipe: recipe.clone(),
            meshes: meshes.to_vec(),
            users: default(),
            stage: Stage::Unrequested,
            rescued: default(),
            awaited_source: None,
            sent: 0..0,
            backoff: Backoff::default(),
            prominence: None,
            refresher: None,
        };
        for mesh in entry.inputs().collect::<Vec<_>>() {
            let readers = self.by_mesh.entry(mesh).or_default();
            let mut copies =
                readers.iter().filter_map(|id| self.entries.get(id)?.rescued.get(&mesh));
            entry.rescued.extend(copies.next().map(|copy| (mesh, copy.clone())));
            readers.insert(chain.id());
        }
        self.by_recipe.insert(recipe, chain.id());
        self.entries.insert(chain.id(), entry);
        self.endangered.push(chain.id());
        chain
    }

    pub(in crate::plugin) fn want(&mut self, chain: ChainId) {
        if let Some(entry) = self.entries.get_mut(&chain)
            && matches!(entry.stage, Stage::Unrequested)
        {
            entry.stage = Stage::Waiting;
            self.active.insert(chain);
        }
    }

    /// Notes which chain an entity uses, if any, and says whether that is news.
    pub(in crate::plugin) fn enrol(&mut self, entity: Entity, chain: Option<ChainId>) -> bool {
        let old = match chain {
            Some(chain) => self.by_entity.insert(entity, chain),
            None => self.by_entity.remove(&entity),
        };
        if old == chain {
            return false;
        }
        // An entity that gets a new mesh in every frame is like one whose mesh is edited.
        let mut inherited = None;
        if let Some(entry) = old.and_then(|old| self.entries.get_mut(&old)) {
            entry.users.remove(&entity);
            if entry.has_job() || matches!(entry.stage, Stage::Waiting) {
                inherited = Some(entry.backoff.after_edit(self.frame + 1, entry.has_job()));
            }
        }
        if let Some(entry) = chain.and_then(|chain| self.entries.get_mut(&chain)) {
            entry.users.insert(entity);
            if let (Some(backoff), Stage::Unrequested) = (inherited, &entry.stage) {
                entry.backoff = backoff;
            }
        }
        true
    }

    pub(in crate::plugin) fn knows(&self, chain: ChainId) -> bool {
        self.entries.contains_key(&chain)
    }

    pub(in crate::plugin) fn source_of_level(&self, mesh: AssetId<Mesh>) -> Option<&Handle<Mesh>> {
        self.level_sources.get(&mesh)
    }

    pub(in crate::plugin) fn is_enrolled(&self, entity: Entity) -> bool {
        self.by_entity.contains_key(&entity)
    }

    /// Forgets a chain that nobody holds, and so cancels its job.
    pub(super) fn forget(&mut self, chain: ChainId) {
        let Some(mut entry) = self.entries.remove(&chain) else { return };
        self.active.remove(&chain);
        if self.by_recipe.get(&entry.recipe) == Some(&chain) {
            self.by_recipe.remove(&entry.recipe);
        }
        for mesh in entry.inputs() {
            let is_unread = |readers: &mut HashSet<_>| readers.remove(&chain) && readers.is_empty();
            if self.by_mesh.get_mut(&mesh).is_some_and(is_unread) {
                self.by_mesh.remove(&mesh);
            }
        }
        entry.enter(Stage::Unrequested, &self.workers);
        entry.drop_copies(&self.workers);
    }
}
