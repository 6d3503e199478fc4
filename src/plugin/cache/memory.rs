//! The memory cache: a copy of each recent chain (one mesh's levels of detail), kept outside
//! `Assets` for as long as its source exists. The least recently used goes first.
//!
//! It finds a chain by its recipe, so a scene that is spawned again needs no hashing and no job.

use std::{collections::BTreeMap, sync::Arc};

use bevy::{
    platform::collections::{HashMap, HashSet},
    prelude::*,
};

use super::Slot;
use crate::plugin::recipe::Recipe;

/// What a record, each of its inputs and each of its meshes is charged besides the meshes' arrays.
/// An estimate on the high side, so that many tiny chains stay within the budget too.
const OVERHEAD_BYTES: usize = 1024;

type RecordId = u64;

#[derive(Default)]
pub(in crate::plugin) struct MemoryCache {
    records: HashMap<RecordId, Record>,
    by_recipe: HashMap<Arc<Recipe>, RecordId>,
    /// The records that were made from each mesh, as their own or as a neighbour.
    by_input: HashMap<AssetId<Mesh>, HashSet<RecordId>>,
    /// The order of eviction.
    by_last_use: BTreeMap<LastUse, RecordId>,
    /// The number of records that hold each slot, by its pointer. A slot's bytes count once.
    holders: HashMap<usize, usize>,
    /// Counts insertions and releases. It numbers the records too.
    clock: u64,
    bytes: usize,
    /// The slots of removed records, for a worker to free.
    garbage: Vec<Arc<Slot>>,
}

/// A reading of the clock. A chain that is in use sorts after all that have been freed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum LastUse {
    FreedAt(u64),
    InUseSince(u64),
}

struct Record {
    recipe: Arc<Recipe>,
    /// That of the textures which the chain was made for.
    texture_fingerprint: u64,
    slot: Arc<Slot>,
    last_use: LastUse,
    /// False once an input has changed. The record then only keeps its slot alive, in case the
    /// content turns out to be the same, as for most meshes of a reloaded file.
    is_current: bool,
}

impl Record {
    fn own_bytes(&self) -> usize {
        OVERHEAD_BYTES * (1 + self.recipe.inputs().count())
    }

    fn slot_bytes(&self) -> usize {
        self.slot.chain().map_or(0, |chain| {
            let patches =
                chain.patches.iter().map(|all| all.bytes + OVERHEAD_BYTES * all.meshes.len());
            chain.mesh_bytes() + OVERHEAD_BYTES * chain.meshes.len() + patches.sum::<usize>()
        })
    }
}

impl MemoryCache {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn id_of(&self, recipe: &Recipe) -> Option<RecordId> {
        // Waiting jobs ask in every frame, and hashing a mesh's id is cheaper than a recipe.
        self.by_input.get(&recipe.own_meshes().next()?)?;
        self.by_recipe.get(recipe).copied()
    }

    /// The recipe's chain and the fingerprint of its textures, unless an input has changed since.
    pub fn get(&self, recipe: &Recipe) -> Option<(&Arc<Slot>, u64)> {
        let record = self.records.get(&self.id_of(recipe)?)?;
        record.is_current.then_some((&record.slot, record.texture_fingerprint))
    }

    /// Notes that the recipe's chain has lost its last user.
    pub fn mark_freed(&mut self, recipe: &Recipe) {
        let Some(id) = self.id_of(recipe) else { return };
        let Some(record) = self.records.get_mut(&id) else { return };
        self.clock += 1;
        self.by_last_use.remove(&record.last_use);
        record.last_use = LastUse::FreedAt(self.clock);
        self.by_last_use.insert(record.last_use, id);
    }

    /// Replaces the recipe's record with one of a chain that is in use. A chain that alone exceeds
    /// `budget` is not kept.
    pub fn insert(
        &mut self,
        recipe: &Recipe,
        texture_fingerprint: u64,
        slot: Arc<Slot>,
        budget: usize,
    ) {
        self.id_of(recipe).into_iter().for_each(|id| self.remove(id));
        self.clock += 1;
        let (id, last_use) = (self.clock, LastUse::InUseSince(self.clock));
        let recipe = Arc::new(recipe.clone());
        let record = Record { recipe, texture_fingerprint, slot, last_use, is_current: true };
        if record.own_bytes() + record.slot_bytes() > budget {
            return self.garbage.push(record.slot);
        }
        for mesh in record.recipe.inputs() {
            self.by_input.entry(mesh).or_default().insert(id);
        }
        let holders = self.holders.entry(Arc::as_ptr(&record.slot).addr()).or_default();
        self.bytes += record.own_bytes() + if *holders == 0 { record.slot_bytes() } else { 0 };
        *holders += 1;
        self.by_recipe.insert(record.recipe.clone(), id);
        self.by_last_use.insert(last_use, id);
        self.records.insert(id, record);
    }

    /// Outdates the records that were made from `mesh`. If it `is_gone`, its own are removed.
    pub fn invalidate(&mut self, mesh: AssetId<Mesh>, is_gone: bool) {
        for id in self.by_input.get(&mesh).cloned().unwrap_or_default() {
            let Some(record) = self.records.get_mut(&id) else { continue };
            record.is_current = false;
            if is_gone && record.recipe.own_meshes().any(|own| own == mesh) {
                self.remove(id);
            }
        }
    }

    /// Evicts down to `budget`. Returns the slots of all the records removed since the last call.
    pub fn trim(&mut self, budget: usize) -> Vec<Arc<Slot>> {
        while self.bytes > budget
            && let Some((_, oldest)) = self.by_last_use.pop_first()
        {
            self.remove(oldest);
        }
        std::mem::take(&mut self.garbage)
    }

    fn remove(&mut self, id: RecordId) {
        let Some(record) = self.records.remove(&id) else { return };
        self.by_recipe.remove(&record.recipe);
        self.by_last_use.remove(&record.last_use);
        for mesh in record.recipe.inputs() {
            let is_emptied = |ids: &mut HashSet<_>| ids.remove(&id) && ids.is_empty();
            if self.by_input.get_mut(&mesh).is_some_and(is_emptied) {
                self.by_input.remove(&mesh);
            }
        }
        self.bytes -= record.own_bytes();
        let pointer = Arc::as_ptr(&record.slot).addr();
        match self.holders.remove(&pointer) {
            Some(holders @ 2..) => _ = self.holders.insert(pointer, holders - 1),
            _ => self.bytes -= record.slot_bytes(),
        }
        self.garbage.push(record.slot);
    }
}
