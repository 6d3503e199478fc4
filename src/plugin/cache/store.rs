//! Finds chains (each one mesh's levels of detail) by their content, for the worker threads. Of all
//! the jobs with one key, one does the work and the others wait for its result.

use std::sync::{
    Arc, Mutex, OnceLock, Weak,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use bevy::{platform::collections::HashMap, prelude::*};

use super::{
    ContentKey, Origin,
    disk::{DiskCache, DiskSettings},
    stored::{decode, encode},
};
use crate::{
    gpu::lock,
    plugin::{AutoLod, chain::ChainData},
};

/// The slots that exist, and the disk cache.
pub(in crate::plugin) struct Store {
    /// Held weakly: the jobs and the [`MemoryCache`](super::MemoryCache) decide how long one lives.
    slots: Mutex<HashMap<ContentKey, Weak<Slot>>>,
    disk: DiskCache,
}

/// The place of one chain, which is filled once and then never changes.
pub(in crate::plugin) struct Slot {
    chain: OnceLock<ChainData>,
    /// Whether a job is filling the slot, or has filled it.
    is_claimed: AtomicBool,
    /// The store that lists the slot, and its key there. `None` if it cannot be found by content.
    listing: Option<(Arc<Store>, ContentKey)>,
}

/// The right to fill a slot. If the job fails or is cancelled, dropping this passes the right on.
pub(in crate::plugin) struct Claim(Arc<Slot>);

pub(in crate::plugin) enum Lookup {
    Found(ChainData, Origin),
    /// Another job is making the chain.
    Busy,
    /// The caller is to make the chain.
    Missing(Claim),
}

impl Store {
    pub fn new(disk: DiskSettings) -> Arc<Self> {
        Arc::new(Self { slots: default(), disk: DiskCache::new(disk) })
    }

    /// The slot with this key, which is empty if it is new.
    pub fn slot(self: &Arc<Self>, key: ContentKey) -> Arc<Slot> {
        let mut slots = lock(&self.slots);
        slots.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let listing = Some((self.clone(), key));
            let slot = Arc::new(Slot { chain: default(), is_claimed: default(), listing });
            slots.insert(key, Arc::downgrade(&slot));
            slot
        })
    }

    /// What `decode` makes of a file that holds no chain.
    #[cfg(feature = "pbr")]
    pub fn read_file<T>(&self, key: &ContentKey, decode: impl Fn(&[u8]) -> Option<T>) -> Option<T> {
        self.disk.read(key, decode)
    }

    #[cfg(feature = "pbr")]
    pub fn write_file(&self, key: &ContentKey, body: impl FnOnce() -> Vec<u8>) {
        self.disk.write(key, body);
    }

    /// Why the disk cache first failed to write, if it has.
    pub fn disk_failure(&self) -> Option<&str> {
        self.disk.failure()
    }
}

impl Slot {
    /// A filled slot with no key.
    pub fn of(chain: ChainData) -> Arc<Self> {
        Arc::new(Self { chain: chain.into(), is_claimed: true.into(), listing: None })
    }

    pub fn key(&self) -> Option<ContentKey> {
        self.listing.as_ref().map(|(_, key)| *key)
    }

    pub fn chain(&self) -> Option<&ChainData> {
        self.chain.get()
    }

    /// Looks in the slot, and then on disk. `source` and `tag` are those that the key was made of.
    pub fn look_up(self: &Arc<Self>, source: &Mesh, tag: &AutoLod) -> Lookup {
        if self.is_claimed.swap(true, Relaxed) {
            let found = |chain: &ChainData| Lookup::Found(chain.clone(), Origin::Memory);
            return self.chain().map_or(Lookup::Busy, found);
        }
        let claim = Claim(self.clone());
        let on_disk = self
            .listing
            .as_ref()
            .and_then(|(store, key)| store.disk.read(key, |bytes| decode(bytes, source, tag)));
        match on_disk {
            Some(chain) => {
                claim.fill(chain.clone());
                Lookup::Found(chain, Origin::Disk)
            }
            None => Lookup::Missing(claim),
        }
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        let Some((store, key)) = &self.listing else { return };
        let mut slots = lock(&store.slots);
        // A job may have put a new slot in its place since the last reference went.
        if slots.get(key).is_some_and(|slot| slot.strong_count() == 0) {
            slots.remove(key);
        }
    }
}

impl Claim {
    pub fn save_to_disk(&self, chain: &ChainData) {
        if let Some((store, key)) = &self.0.listing {
            store.disk.write(key, || encode(chain));
        }
    }

    /// Hands a copy of the chain to the jobs that wait for it.
    pub fn fill(self, copy: ChainData) -> Arc<Slot> {
        self.0.chain.get_or_init(|| copy);
        self.0.clone()
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.is_claimed.store(self.0.chain().is_some(), Relaxed);
    }
}
