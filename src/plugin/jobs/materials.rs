//! Which textures a chain (one mesh's levels of detail) is made for.
//!
//! Materials are no part of a chain's recipe. One chain serves all the materials that its mesh is
//! drawn with, so it is made for the union of their textures, and made again when that changes.

use std::hash::BuildHasher;

use bevy::{math::Affine2, platform::hash::FixedHasher, prelude::*};

use crate::mesh::{AlphaRule, MapKind};

/// A chain follows this many changes of its materials exactly. After that it also keeps the former
/// textures, so that a material which flashes on and off comes to rest. Chosen by hand. Fewer leave
/// levels finer than a replaced material needs, and more repeat jobs for longer.
const CHANGES_BEFORE_ACCUMULATING: u32 = 1;
/// With more texture sets than this, a chain is made for unknown materials, for good. Chosen by
/// hand. Fewer give up on a few skins of one character, and more read more textures for each job.
const MAX_TEXTURE_SETS: usize = 4;

/// The textures of one material or of several. The default stands for an unknown material.
#[derive(Clone, Default, PartialEq)]
pub(in crate::plugin) struct TextureSet {
    pub maps: Vec<MapSource>,
    /// As in [`Textures`](crate::mesh::Textures).
    pub is_complete: bool,
    pub is_masked: bool,
    pub is_see_through: bool,
}

/// A [`TextureMap`](crate::mesh::TextureMap) whose image has yet to be read.
#[derive(Clone, PartialEq)]
pub(in crate::plugin) struct MapSource {
    pub kind: MapKind,
    pub image: ImageVersion,
    pub uv_set: usize,
    pub transform: Affine2,
}

/// All that decides a texture's preview.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::plugin) struct ImageVersion {
    pub id: AssetId<Image>,
    /// The number of its edits that have been seen.
    pub edits: u32,
    pub alpha: AlphaRule,
}

impl TextureSet {
    /// A hash that does not depend on the order of the maps.
    pub fn fingerprint(&self) -> u64 {
        let maps = self.maps.iter().map(|MapSource { kind, image, uv_set, transform }| {
            FixedHasher.hash_one((kind, image, uv_set, transform.to_cols_array().map(f32::to_bits)))
        });
        let maps = maps.fold(0, u64::wrapping_add);
        FixedHasher.hash_one((maps, self.is_complete, self.is_masked, self.is_see_through))
    }
}

/// The materials of one chain's users.
#[derive(Default)]
pub(in crate::plugin) struct ChainMaterials {
    /// The distinct texture sets that the chain serves.
    sets: Vec<TextureSet>,
    /// How often the union has changed since a job first read it.
    changes: u32,
    /// Whether the chain stays as it is, whatever materials come.
    is_final: bool,
}

impl ChainMaterials {
    /// Ignores all later materials, if none is known yet. The chain is then for unknown ones.
    pub fn freeze(&mut self) {
        self.is_final |= self.sets.is_empty();
    }

    pub fn serves(&self, set: &TextureSet) -> bool {
        self.is_final || self.sets.contains(set)
    }

    /// Takes the texture sets of all the chain's users. `was_read` says whether a job has read the
    /// former ones. Returns whether that job is outdated.
    pub fn update(&mut self, current: impl Iterator<Item = TextureSet>, was_read: bool) -> bool {
        let before = self.union().fingerprint();
        if self.changes < CHANGES_BEFORE_ACCUMULATING {
            self.sets.clear();
        }
        for set in current {
            if !self.serves(&set) {
                self.sets.push(set);
            }
            if self.sets.len() > MAX_TEXTURE_SETS {
                (self.sets, self.is_final) = (Vec::new(), true);
            }
        }
        let is_outdated = was_read && before != self.union().fingerprint();
        self.changes += u32::from(is_outdated);
        is_outdated
    }

    pub fn union(&self) -> TextureSet {
        let all = |has: fn(&TextureSet) -> bool| !self.sets.is_empty() && self.sets.iter().all(has);
        let mut maps = Vec::new();
        for map in self.sets.iter().flat_map(|set| &set.maps) {
            if !maps.contains(map) {
                maps.push(map.clone());
            }
        }
        TextureSet {
            maps,
            is_complete: all(|set| set.is_complete),
            is_masked: all(|set| set.is_masked),
            is_see_through: self.sets.iter().any(|set| set.is_see_through),
        }
    }
}
