//! What a chain (one mesh's levels of detail) keeps so that it can be *refreshed*: given new
//! attribute values without being simplified again.
//!
//! Vertex clustering can keep a map from source vertices to each level's vertices. If an edit
//! changes only attribute values, as a simulation's colours do, they are averaged through the maps.

use std::{cmp::Ordering, sync::Arc};

use bevy::{asset::RenderAssetUsages, prelude::*};
use rayon::prelude::*;

use super::Task;
use crate::{
    Attribute, Level, TriangleMesh,
    plugin::{
        bounds::SourceBounds,
        convert::{MeshTemplate, have_same_geometry},
    },
};

/// The source and the levels, with their cluster maps, as the job made them.
pub(in crate::plugin) struct RefreshBasis {
    pub source: TriangleMesh,
    pub levels: Vec<Level>,
    pub bounds: SourceBounds,
    /// Pairs of source vertices that were wholly equal. The maps read only one of each pair.
    pub duplicates: Vec<[u32; 2]>,
}

impl RefreshBasis {
    /// A basis that has no levels yet.
    pub fn new(source: TriangleMesh, bounds: SourceBounds) -> Self {
        // Adding zero turns a negative zero into the plain one.
        let position =
            |vertex: u32| source.positions[vertex as usize].map(|at| (at + 0.0).to_bits());
        let compare = |&a: &u32, &b: &u32| {
            let orders = source.attributes.iter().map(|attribute| attribute.compare(a, b));
            orders.fold(position(a).cmp(&position(b)), Ordering::then)
        };
        let mut order: Vec<u32> = (0..source.positions.len() as u32).collect();
        order.par_sort_unstable_by(compare);
        let duplicates =
            order.array_windows().filter(|[a, b]| compare(a, b).is_eq()).copied().collect();
        Self { source, levels: Vec::new(), bounds, duplicates }
    }

    /// The levels' meshes for an edited source. `None` if the edit needs new levels: it has changed
    /// the attribute layout, locks, importance, skin or morph targets, or has opened a new seam.
    pub fn refreshed(&self, edited: &TriangleMesh, template: &MeshTemplate) -> Option<Vec<Mesh>> {
        let pairs = || self.source.attributes.iter().zip(&edited.attributes);
        let is_same = |old: &Attribute, new: &Attribute| {
            old.bytes() == new.bytes() && old.joints() == new.joints()
        };
        let can_average = |(old, new): (&Attribute, &Attribute)| {
            (old.role(), old.stride()) == (new.role(), new.stride())
                && (is_same(old, new)
                    || !old.is_motion()
                        && old.bytes().len() == new.bytes().len()
                        && self.duplicates.iter().all(|&[a, b]| new.compare(a, b).is_eq()))
        };
        let can_refresh = self.source.attributes.len() == edited.attributes.len()
            && pairs().all(can_average)
            && (&self.source.locks, &self.source.importance) == (&edited.locks, &edited.importance);
        can_refresh.then_some(())?;

        // A plain mean would smear texture coordinates, so unchanged attributes stay as they are.
        let changed: Vec<_> =
            pairs().enumerate().filter(|(_, (old, new))| !is_same(old, new)).collect();
        let mut meshes = Vec::new();
        for level in &self.levels {
            let mut mesh = level.mesh.clone();
            for &(slot, (_, new)) in &changed {
                mesh.attributes[slot] = level.map.as_ref()?.average(new).ok()?;
            }
            meshes.extend(template.assemble(&mesh, &level.lines));
        }
        Some(meshes)
    }
}

/// The refresh state of a chain whose tag keeps cluster maps. It exists from the start of the job.
pub(in crate::plugin) struct Refresher {
    /// The mesh that the job read.
    original: Arc<Mesh>,
    /// Present once the job has ended.
    pub basis: Option<Arc<RefreshBasis>>,
    /// The refresh that is under way.
    pub task: Option<Task>,
    /// Whether the source has changed since it was last copied.
    pub is_dirty: bool,
}

impl Refresher {
    pub fn new(original: Arc<Mesh>) -> Self {
        Self { original, basis: None, task: None, is_dirty: false }
    }

    /// Takes on an edit of the source. Returns false if the edit needs new levels.
    pub fn accept_edit(&mut self, edited: &Mesh) -> bool {
        let is_accepted = edited.asset_usage.contains(RenderAssetUsages::MAIN_WORLD)
            && have_same_geometry(&self.original, edited);
        self.is_dirty |= is_accepted;
        is_accepted
    }
}
