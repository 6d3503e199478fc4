//! Keeps chains (each one mesh's levels of detail), so that they are generated once.
//!
//! A chain is looked for in three places, in this order:
//!
//! | Place | Found by | On | Holds |
//! |---|---|---|---|
//! | [`MemoryCache`] | recipe | the main thread, with no job | the recent chains of live sources |
//! | [`Store`] | [`ContentKey`] | a worker | those, and the chains that jobs are making |
//! | the folders on disk | [`ContentKey`] | a worker | the chains of earlier runs |
//!
//! There are no systems here: `generate` drives the caches.

mod disk;
mod key;
mod memory;
mod store;
pub(super) mod stored;

pub(super) use self::{
    disk::DiskSettings,
    key::{ContentKey, DataHasher},
    memory::MemoryCache,
    store::{Claim, Lookup, Slot, Store},
};

/// Where a chain has come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// Its own job made it.
    Made,
    Memory,
    Disk,
}

/// What the caches hold, and where the chains have come from since the app started. See
/// [`AutoLodJobs::cache_stats`](crate::AutoLodJobs::cache_stats).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheStats {
    /// The bytes in the memory cache. See
    /// [`AutoLodSettings::cache_memory`](crate::AutoLodSettings::cache_memory).
    pub memory_bytes: usize,
    /// The chains that were generated, or measured if they are hand-made.
    pub made: usize,
    /// The chains that came from the memory cache, or from the job of a mesh with equal content.
    pub from_memory: usize,
    /// The chains that were read from disk.
    pub from_disk: usize,
    /// The bytes of impostors' atlases on the GPU. See
    /// [`AutoLodSettings::impostor_memory`](crate::AutoLodSettings::impostor_memory).
    pub atlas_bytes: usize,
    /// The atlases that were baked.
    pub atlases_baked: usize,
    /// The atlases that came from memory or from disk.
    pub atlases_cached: usize,
}

impl CacheStats {
    #[cfg(feature = "pbr")]
    pub(super) fn count_atlas(&mut self, origin: Origin) {
        *if origin == Origin::Made { &mut self.atlases_baked } else { &mut self.atlases_cached } +=
            1;
    }

    pub(super) fn count(&mut self, origin: Origin) {
        *match origin {
            Origin::Made => &mut self.made,
            Origin::Memory => &mut self.from_memory,
            Origin::Disk => &mut self.from_disk,
        } += 1;
    }
}
