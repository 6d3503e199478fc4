//! Counts the atlases that are in use against their budget, and keeps recent ones in memory for as long
//! as their source meshes exist.

use std::sync::{Arc, Weak};

use bevy::prelude::*;

use super::atlas::Atlas;
use crate::plugin::cache::ContentKey;

/// The right to have one atlas on the GPU.
pub(super) struct Lease;

#[derive(Default)]
pub(in crate::plugin::far) struct AtlasCache {
    leases: Vec<Weak<Lease>>,
    /// The least recently used comes first.
    kept: Vec<KeptAtlas>,
    /// The quad that all impostors share, while any has it.
    pub(super) quad: Weak<bevy::asset::StrongHandle>,
}

struct KeptAtlas {
    key: ContentKey,
    sources: Vec<AssetId<Mesh>>,
    atlas: Arc<Atlas>,
}

impl AtlasCache {
    /// `None` if one more atlas would exceed `budget` bytes.
    pub(super) fn lease(&mut self, budget: usize) -> Option<Arc<Lease>> {
        let lease = (self.bytes_in_use() + Atlas::BYTES <= budget).then(|| Arc::new(Lease))?;
        self.leases.push(Arc::downgrade(&lease));
        Some(lease)
    }

    pub fn bytes_in_use(&mut self) -> usize {
        self.leases.retain(|lease| lease.strong_count() > 0);
        self.leases.len() * Atlas::BYTES
    }

    pub(super) fn get(&self, key: &ContentKey) -> Option<Arc<Atlas>> {
        self.kept.iter().find(|kept| kept.key == *key).map(|kept| kept.atlas.clone())
    }

    pub(super) fn insert(
        &mut self,
        key: ContentKey,
        sources: Vec<AssetId<Mesh>>,
        atlas: Arc<Atlas>,
    ) {
        self.kept.retain(|kept| kept.key != key);
        self.kept.push(KeptAtlas { key, sources, atlas });
    }

    pub fn forget_source(&mut self, mesh: AssetId<Mesh>) {
        self.kept.retain(|kept| !kept.sources.contains(&mesh));
    }

    /// Evicts down to `room` bytes. Returns the bytes that are kept.
    pub fn trim(&mut self, room: usize) -> usize {
        self.kept.drain(..self.kept.len().saturating_sub(room / Atlas::BYTES));
        self.kept.len() * Atlas::BYTES
    }
}
