//! An incremental broad phase over the meshes of one family: it keeps, for each, the others whose
//! AABBs touch its own.
//!
//! A new mesh costs the same however many overlap it. A search ends at the first neighbour past
//! the limit. And a mesh that is past it stays so when another arrives, so it is not visited.

use std::{
    collections::BTreeSet,
    ops::Bound::{Excluded, Unbounded},
};

use bevy::{
    platform::collections::{HashMap, HashSet},
    prelude::*,
};
use rstar::{AABB, RTree, RTreeObject};

use crate::{
    mesh::Bounds,
    plugin::{compat::bounding::Aabb3d, recipe::Neighbours},
};

/// A mesh with more neighbours than this has its whole border locked. Chosen by hand, not tuned: a
/// lower limit locks borders that could be simplified, and a higher one copies more neighbours'
/// positions for each job.
const MAX_NEIGHBOURS: usize = 64;

/// Once a mesh has left or moved, this many of those with unlisted neighbours are searched again in
/// each frame. Chosen by hand: with fewer, borders stay locked for longer, and more slow the frame.
const SEARCHES_PER_FRAME: usize = 16;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct MeshAabb {
    mesh: AssetId<Mesh>,
    bounds: AABB<[f64; 3]>,
    /// Whether the mesh keeps changing, so that it cannot be listed as a neighbour.
    is_volatile: bool,
}

impl MeshAabb {
    /// `None` if the box is empty or has a NaN.
    pub fn new(
        mesh: AssetId<Mesh>,
        Aabb3d { min, max }: Aabb3d,
        is_volatile: bool,
    ) -> Option<Self> {
        let bounds = Bounds { low: min.as_dvec3(), high: max.as_dvec3() }.envelope();
        min.cmple(max).all().then_some(Self { mesh, bounds, is_volatile })
    }
}

impl RTreeObject for MeshAabb {
    type Envelope = AABB<[f64; 3]>;

    fn envelope(&self) -> Self::Envelope {
        self.bounds
    }
}

#[derive(Default)]
pub(super) struct Overlaps {
    meshes: HashMap<AssetId<Mesh>, (MeshAabb, Neighbours)>,
    all: RTree<MeshAabb>,
    /// The meshes with [`Neighbours::Listed`].
    listed: RTree<MeshAabb>,
    /// The meshes with [`Neighbours::Unlisted`].
    unlisted: BTreeSet<AssetId<Mesh>>,
    /// Present while `unlisted` is being searched again, since a mesh has left or moved.
    recheck: Option<Recheck>,
}

/// A pass over the unlisted meshes, which takes several frames.
#[derive(Clone, Copy, Default)]
struct Recheck {
    /// The last mesh that has been searched.
    last: Option<AssetId<Mesh>>,
    /// Whether another pass must follow, since a mesh has left or moved during this one.
    repeats: bool,
}

impl Overlaps {
    pub fn neighbours_of(&self, mesh: AssetId<Mesh>) -> Option<&Neighbours> {
        self.meshes.get(&mesh).map(|(_, neighbours)| neighbours)
    }

    /// Whether [`Self::update`] has more to do in the next frame.
    pub fn is_rechecking(&self) -> bool {
        self.recheck.is_some()
    }

    /// Gives some meshes new boxes, or with `None` takes them out. Returns the meshes whose
    /// neighbours may have changed.
    pub fn update(
        &mut self,
        boxes: impl Iterator<Item = (AssetId<Mesh>, Option<MeshAabb>)>,
    ) -> Vec<AssetId<Mesh>> {
        let (mut outdated, mut changed) = (HashSet::new(), Vec::new());
        for (mesh, new) in boxes {
            let old = self.meshes.get(&mesh).map(|(aabb, _)| *aabb);
            if old == new {
                continue;
            }
            for aabb in old.iter().chain(&new) {
                let touching = self.listed.locate_in_envelope_intersecting(aabb.bounds);
                outdated.extend(touching.map(|other| other.mesh));
            }
            if let Some(old) = old {
                self.meshes.remove(&mesh);
                self.all.remove(&old);
                if !self.unlisted.remove(&mesh) {
                    self.listed.remove(&old);
                }
                let recheck = self.recheck.get_or_insert_default();
                recheck.repeats = recheck.last.is_some();
            }
            // It stays unlisted until all are in, so that new meshes do not visit each other.
            if let Some(new) = new {
                self.meshes.insert(mesh, (new, Neighbours::Unlisted));
                self.all.insert(new);
                self.unlisted.insert(mesh);
                outdated.insert(mesh);
            }
            changed.push(mesh);
        }
        outdated.extend(self.continue_recheck());
        changed.extend(outdated.into_iter().filter(|&mesh| self.search_again(mesh)));
        changed
    }

    /// The unlisted meshes whose turn it is.
    fn continue_recheck(&mut self) -> Vec<AssetId<Mesh>> {
        let Some(Recheck { last, repeats }) = self.recheck else { return Vec::new() };
        let rest = self.unlisted.range((last.map_or(Unbounded, Excluded), Unbounded));
        let next: Vec<_> = rest.take(SEARCHES_PER_FRAME).copied().collect();
        self.recheck = match next.get(SEARCHES_PER_FRAME - 1) {
            Some(&last) => Some(Recheck { last: Some(last), repeats }),
            None => repeats.then(Recheck::default),
        };
        next
    }

    /// Returns whether the mesh's neighbours have changed.
    fn search_again(&mut self, mesh: AssetId<Mesh>) -> bool {
        let Some((aabb, neighbours)) = self.meshes.get_mut(&mesh) else { return false };
        let others = self.all.locate_in_envelope_intersecting(aabb.bounds);
        let listable =
            others.filter(|other| other.mesh != mesh).enumerate().map(|(count, other)| {
                (count < MAX_NEIGHBOURS && !other.is_volatile).then_some(other.mesh)
            });
        let found = match listable.collect::<Option<Vec<_>>>() {
            Some(mut meshes) => {
                meshes.sort_unstable();
                if self.unlisted.remove(&mesh) {
                    self.listed.insert(*aabb);
                }
                Neighbours::Listed(meshes)
            }
            None => {
                if self.unlisted.insert(mesh) {
                    self.listed.remove(aabb);
                }
                Neighbours::Unlisted
            }
        };
        std::mem::replace(neighbours, found) != *neighbours
    }
}

#[cfg(test)]
mod tests {
    use bevy::asset::uuid::Uuid;
    use proptest::{
        prelude::*,
        test_runner::{Config, RngSeed},
    };
    use rstar::Envelope;

    use super::*;

    fn id(number: u32) -> AssetId<Mesh> {
        AssetId::Uuid { uuid: Uuid::from_u128(number.into()) }
    }

    fn cube(number: u32, x: f32, is_volatile: bool) -> Option<MeshAabb> {
        MeshAabb::new(id(number), Aabb3d::new(Vec3::X * x, Vec3::ONE), is_volatile)
    }

    proptest! {
        #![proptest_config(Config {
            cases: 16,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        /// The boxes are so dense that meshes pass the limit both ways.
        #[test]
        fn the_neighbours_are_those_of_a_search_of_all_pairs(
            frames in prop::collection::vec(
                prop::collection::vec((0..200u32, prop::option::of(0..9u8), 0..300u32), 0..60),
                20,
            ),
        ) {
            let (mut overlaps, mut boxes, mut told) =
                (Overlaps::default(), HashMap::new(), HashMap::new());
            for changes in frames.into_iter().chain(vec![vec![]; 400 / SEARCHES_PER_FRAME + 2]) {
                let changes = changes.into_iter().map(|(number, x, chance)| {
                    (id(number), x.and_then(|x| cube(number, x.into(), chance == 0)))
                });
                boxes.extend(changes.clone());
                for mesh in overlaps.update(changes) {
                    told.insert(mesh, overlaps.neighbours_of(mesh).cloned());
                }
            }
            prop_assert!(!overlaps.is_rechecking());
            for own in boxes.values().flatten() {
                let touches = |other: &&MeshAabb| *other != own && other.bounds.intersects(&own.bounds);
                let touching: Vec<_> = boxes.values().flatten().filter(touches).collect();
                let is_unlisted =
                    touching.len() > MAX_NEIGHBOURS || touching.iter().any(|one| one.is_volatile);
                let sorted: BTreeSet<_> = touching.iter().map(|other| other.mesh).collect();
                let listed = Neighbours::Listed(sorted.into_iter().collect());
                let expected = if is_unlisted { Neighbours::Unlisted } else { listed };
                prop_assert!(told[&own.mesh] == Some(expected));
            }
        }
    }

    #[test]
    fn boxes_that_are_not_finite_do_no_harm() {
        let sides = [f32::INFINITY, f32::MAX, f32::NAN, -1.0, 1.0];
        let boxes = (0..50).map(|number| {
            let max = Vec3A::splat(sides[number as usize % sides.len()]);
            (id(number), MeshAabb::new(id(number), Aabb3d { min: -max, max }, false))
        });
        let mut overlaps = Overlaps::default();
        overlaps.update(boxes);
        assert_eq!(overlaps.neighbours_of(id(4)).unwrap().listed().len(), 29);
    }
}
