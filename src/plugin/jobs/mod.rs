//! The registry of chains (each one mesh's levels of detail): which exist, which entities use them,
//! and how far each job has come.
//!
//! It is keyed by [`Recipe`], whose entries live as long as the chain's asset handle.
//! `track` adds entries and their users, and `generate` drives their jobs. There are no systems
//! here but [`wake_gpu_waiters`].

#[cfg(feature = "pbr")]
mod background;
mod backoff;
mod entry;
#[cfg(feature = "egui")]
mod inspect;
#[cfg(feature = "pbr")]
mod materials;
mod output;
mod refresh;
mod workers;

use std::sync::Arc;

use bevy::{
    asset::AssetHandleProvider,
    ecs::entity::EntityHashMap,
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

#[cfg(feature = "pbr")]
pub(super) use self::{
    background::{Background, Polled},
    materials::{ImageVersion, MapSource, TextureSet},
};
pub(super) use self::{
    entry::{ChainEntry, JobPriority, JobState, name_of},
    output::{JobOutput, JobResult},
    refresh::{RefreshBasis, Refresher},
    workers::{NextStep, Reservation, SteppedJob, Task, Workers, wake_gpu_waiters},
};
use super::{
    AutoLod, CacheStats, LodChain,
    cache::{DiskSettings, MemoryCache, Store},
    recipe::{Neighbours, Recipe},
    warnings::Warnings,
};

pub(super) type ChainId = AssetId<LodChain>;

/// Starts jobs for meshes that are on no entity, and reports the progress of all jobs.
///
/// It learns of entities in `PostUpdate`, so a scene's meshes count from the frame after they
/// spawn.
#[derive(Resource)]
pub struct AutoLodJobs {
    /// Reserves the handles of new chains. `None` in an app without assets.
    handles: Option<AssetHandleProvider>,
    pub(super) entries: HashMap<ChainId, ChainEntry>,
    by_recipe: HashMap<Recipe, ChainId>,
    /// The chains whose jobs read each mesh, as their own or as a neighbour.
    pub(super) by_mesh: HashMap<AssetId<Mesh>, HashSet<ChainId>>,
    by_entity: EntityHashMap<ChainId>,
    /// The entities that have got a chain since their materials were last read.
    #[cfg(feature = "pbr")]
    pub(super) new_users: Vec<Entity>,
    /// The source of each generated level, for as long as the level exists.
    pub(super) level_sources: HashMap<AssetId<Mesh>, Handle<Mesh>>,
    /// The levels that the plugin has refreshed in the last frame. Any other edit of a level is the game's.
    pub(super) refreshed_levels: HashSet<AssetId<Mesh>>,
    /// The chains that are wanted, and neither ready nor failed. A frame visits no other entry.
    active: HashSet<ChainId>,
    /// The chains that are ready, but of which a user still shows the source in place of patches.
    pub(super) awaiting_first_cut: HashSet<ChainId>,
    /// Whether any entity waits for patches to be uploaded.
    pub(super) is_uploading_cuts: bool,
    /// The kinds of models whose proxy or impostor is on its way.
    pub(super) pending_stand_ins: usize,
    /// The bytes of impostors' atlases in the memory cache.
    pub(super) cached_atlas_bytes: usize,
    /// Chains with a new or edited input, whose data the renderer may take after this frame.
    pub(super) needs_copy: Vec<ChainId>,
    /// Chains whose levels wait for new attribute values. See [`Refresher`].
    pub(super) refreshing: HashSet<ChainId>,
    /// The number of jobs that have ended since the last frame in which none was pending.
    pub(super) finished: usize,
    /// The `revision` of the chain that was published last.
    pub(super) last_revision: u32,
    /// The last frame in which `generate` ran.
    pub(super) frame: u64,
    pub(super) workers: Workers,
    pub(super) memory_cache: MemoryCache,
    pub(super) store: Arc<Store>,
    /// The counts of [`Self::cache_stats`].
    pub(super) cache_counts: CacheStats,
    pub(super) warnings: Warnings,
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

impl AutoLodJobs {
    /// Generates the chain of a mesh that need not be on any entity, whatever the tag's trigger.
    ///
    /// The job and the chain last as long as the handle, and follow edits of the mesh. Entities
    /// with this mesh and these settings share the chain, unless they touch other meshes. A chain
    /// that is requested before any entity uses it knows no materials, and stays so.
    #[must_use = "dropping the handle cancels the job"]
    pub fn request(&mut self, mesh: &Handle<Mesh>, settings: &AutoLod) -> Handle<LodChain> {
        let recipe = Recipe::generated(mesh, settings, Neighbours::NONE);
        let chain = self.chain_for(recipe, std::slice::from_ref(mesh));
        #[cfg(feature = "pbr")]
        if let Some(entry) = self.entries.get_mut(&chain.id()).filter(|own| own.users.is_empty()) {
            entry.materials.freeze();
        }
        self.want(chain.id());
        chain
    }

    /// How many chains are still to come, including those whose mesh has yet to load. A mesh that
    /// keeps changing does not count, and nor does the default handle. A chain with
    /// [patches](AutoLod::with_patches) counts until those that the cameras need are showing. Each kind of model
    /// whose proxy or impostor is on its way counts too.
    pub fn pending(&self) -> usize {
        self.pending_entries().count() + self.pending_stand_ins
    }

    fn pending_entries(&self) -> impl Iterator<Item = &ChainEntry> {
        let may_never_come = |entry: &ChainEntry| {
            matches!(entry.state(), JobState::Waiting)
                && (entry.backoff.is_volatile(self.frame) || entry.meshes.contains(&default()))
        };
        let chains = self.active.union(&self.awaiting_first_cut);
        chains
            .filter_map(|chain| self.entries.get(chain))
            .filter(move |entry| !may_never_come(entry))
    }

    /// Whether more frames would bring some chain nearer. That leaves out a mesh that every frame
    /// changes, and one for which `may_come` is false.
    pub(super) fn needs_frames(&self, may_come: impl Fn(&Handle<Mesh>) -> bool) -> bool {
        let mut active = self.active.iter().filter_map(|chain| self.entries.get(chain));
        active.any(|entry| {
            !matches!(entry.state(), JobState::Waiting)
                || !entry.backoff.is_animated(self.frame) && entry.meshes.iter().all(&may_come)
        })
    }

    /// How many jobs hold threads or memory, including cancelled ones that are winding down.
    pub fn running(&self) -> usize {
        self.workers.jobs()
    }

    /// For the benchmark: whether no job can go on before the next frame.
    #[doc(hidden)]
    pub fn are_workers_idle(&self) -> bool {
        self.workers.is_idle()
    }

    /// For a loading screen: the completed fraction of all jobs since the last frame in which none
    /// was pending. It is 1 only when no job is pending, and falls when new ones come.
    pub fn progress(&self) -> f32 {
        let fractions = self.pending_entries().map(ChainEntry::progress);
        match fractions.fold((self.pending_stand_ins, 0.0), |(count, sum), fraction| {
            (count + 1, sum + fraction)
        }) {
            (0, _) => 1.0,
            (pending, done) => (self.finished as f32 + done) / (self.finished + pending) as f32,
        }
    }

    /// How far a chain has come. `None` if it has been freed, or the plugin never knew it.
    pub fn status(&self, chain: impl Into<AssetId<LodChain>>) -> Option<LodStatus> {
        Some(match self.entries.get(&chain.into())?.state() {
            JobState::Unrequested => LodStatus::Unrequested,
            JobState::Waiting => LodStatus::Waiting,
            JobState::Running(..) | JobState::Delivering(_) => LodStatus::Running,
            JobState::Ready => LodStatus::Ready,
            JobState::Failed(reason) => LodStatus::Failed(reason.clone()),
        })
    }

    /// What the caches hold, and how many chains they have saved.
    pub fn cache_stats(&self) -> CacheStats {
        CacheStats {
            memory_bytes: self.memory_cache.bytes() + self.cached_atlas_bytes,
            ..self.cache_counts
        }
    }

    pub(super) fn new(threads: Option<usize>, disk: DiskSettings) -> Self {
        Self {
            handles: None,
            entries: default(),
            by_recipe: default(),
            by_mesh: default(),
            by_entity: default(),
            #[cfg(feature = "pbr")]
            new_users: default(),
            level_sources: default(),
            refreshed_levels: default(),
            active: default(),
            awaiting_first_cut: default(),
            is_uploading_cuts: false,
            pending_stand_ins: 0,
            cached_atlas_bytes: 0,
            needs_copy: default(),
            refreshing: default(),
            finished: 0,
            last_revision: 0,
            frame: 0,
            workers: Workers::new(threads),
            memory_cache: default(),
            store: Store::new(disk),
            cache_counts: default(),
            warnings: default(),
        }
    }

    pub(super) fn reserve_handles_from(&mut self, chains: &Assets<LodChain>) {
        self.handles = Some(chains.get_handle_provider());
    }

    /// The chains that are wanted, and neither ready nor failed.
    pub(super) fn active_chains(&self) -> Vec<ChainId> {
        self.active.iter().copied().collect()
    }

    /// The chain with this recipe. If there is none, it gets an entry that is not yet wanted.
    /// `meshes` are as in [`ChainEntry::meshes`].
    pub(super) fn chain_for(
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
        let mut entry = ChainEntry::new(Arc::downgrade(strong), recipe.clone(), meshes.to_vec());
        for mesh in recipe.inputs() {
            let readers = self.by_mesh.entry(mesh).or_default();
            // Another entry's copy may be all that is left of the mesh in the main world.
            let mut copies =
                readers.iter().filter_map(|id| self.entries.get(id)?.cpu_copies.get(&mesh));
            entry.cpu_copies.extend(copies.next().map(|copy| (mesh, copy.clone())));
            readers.insert(chain.id());
        }
        self.by_recipe.insert(recipe, chain.id());
        self.entries.insert(chain.id(), entry);
        self.needs_copy.push(chain.id());
        chain
    }

    /// Records which chain an entity uses, if any. Returns whether that has changed.
    pub(super) fn set_chain_of(&mut self, entity: Entity, chain: Option<ChainId>) -> bool {
        let old = match chain {
            Some(chain) => self.by_entity.insert(entity, chain),
            None => self.by_entity.remove(&entity),
        };
        if old == chain {
            return false;
        }
        // An entity that gets a new mesh in every frame backs off like one whose mesh is edited.
        let mut inherited = None;
        if let Some(entry) = old.and_then(|old| self.entries.get_mut(&old)) {
            entry.users.remove(&entity);
            if entry.has_job() || matches!(entry.state(), JobState::Waiting) {
                inherited = Some(entry.backoff.after_edit(self.frame + 1, entry.has_job()));
            }
        }
        if let Some(entry) = chain.and_then(|chain| self.entries.get_mut(&chain)) {
            entry.users.insert(entity);
            #[cfg(feature = "pbr")]
            self.new_users.push(entity);
            if let (Some(backoff), JobState::Unrequested) = (inherited, entry.state()) {
                entry.backoff = backoff;
            }
        }
        true
    }

    pub(super) fn has_entry(&self, chain: ChainId) -> bool {
        self.entries.contains_key(&chain)
    }

    pub(super) fn source_of_level(&self, mesh: AssetId<Mesh>) -> Option<&Handle<Mesh>> {
        self.level_sources.get(&mesh)
    }

    pub(super) fn chain_of(&self, entity: Entity) -> Option<ChainId> {
        self.by_entity.get(&entity).copied()
    }

    /// Removes the entry of a chain whose last handle has gone, and cancels its job.
    pub(super) fn forget(&mut self, chain: ChainId) {
        let Some(entry) = self.entries.remove(&chain) else { return };
        self.active.remove(&chain);
        if self.by_recipe.get(&entry.recipe) == Some(&chain) {
            self.by_recipe.remove(&entry.recipe);
            self.memory_cache.mark_freed(&entry.recipe);
        }
        for mesh in entry.recipe.inputs() {
            let is_unread = |readers: &mut HashSet<_>| readers.remove(&chain) && readers.is_empty();
            if self.by_mesh.get_mut(&mesh).is_some_and(is_unread) {
                self.by_mesh.remove(&mesh);
            }
        }
        entry.discard(&self.workers);
    }
}
