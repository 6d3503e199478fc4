//! Puts new attribute values on the levels that exist, through their cluster maps.

use std::{cmp::Ordering, sync::Arc};

use bevy::{asset::RenderAssetUsages, prelude::*};
use rayon::prelude::*;

use super::{
    Generator, Recipe,
    jobs::{ChainId, Entry, Stage},
    order::{Copies, Order},
    task::Task,
};
use crate::{
    Attribute, Level, TriangleMesh,
    plugin::{
        bounds::Bounds,
        convert::{Template, have_one_shape},
    },
};

/// What a worker needs for it.
pub(super) struct Memo {
    pub source: TriangleMesh,
    pub levels: Vec<Level>,
    pub bounds: Bounds,
    /// Pairs of vertices that were wholly equal. The maps read only one of each.
    pub twins: Vec<[u32; 2]>,
}

impl Memo {
    pub fn new(source: TriangleMesh, bounds: Bounds) -> Self {
        let place = |vertex: u32| source.positions[vertex as usize].map(|at| (at + 0.0).to_bits());
        let compare = |&a: &u32, &b: &u32| {
            let orders = source.attributes.iter().map(|attribute| attribute.compare(a, b));
            orders.fold(place(a).cmp(&place(b)), Ordering::then)
        };
        let mut order: Vec<u32> = (0..source.positions.len() as u32).collect();
        order.par_sort_unstable_by(compare);
        let twins = order.array_windows().filter(|[a, b]| compare(a, b).is_eq()).copied().collect();
        Self { source, levels: Vec::new(), bounds, twins }
    }

    /// The levels' meshes for an edited source. None if more than values have changed, or values
    /// that the levels' shapes or errors depend on, or if a new seam has opened.
    pub fn refreshed(&self, edited: &TriangleMesh, template: &Template) -> Option<Vec<Mesh>> {
        let pairs = || self.source.attributes.iter().zip(&edited.attributes);
        let is_same = |old: &Attribute, new: &Attribute| {
            old.bytes() == new.bytes() && old.joints() == new.joints()
        };
        let suits = |(old, new): (&Attribute, &Attribute)| {
            (old.role(), old.stride()) == (new.role(), new.stride())
                && (is_same(old, new)
                    || !old.is_motion()
                        && old.bytes().len() == new.bytes().len()
                        && self.twins.iter().all(|&[a, b]| new.compare(a, b).is_eq()))
        };
        let fits = self.source.attributes.len() == edited.attributes.len()
            && pairs().all(suits)
            && (&self.source.locks, &self.source.importance) == (&edited.locks, &edited.importance);
        fits.then_some(())?;

        // A plain mean would smear texture coordinates, so what has not changed stays.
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

/// Of an entry whose tag keeps a map, from the start of its job.
pub(super) struct Refresher {
    /// The mesh that the job read.
    shape: Arc<Mesh>,
    pub memo: Option<Arc<Memo>>,
    task: Option<Task>,
    /// Whether the source has changed since the last copy.
    is_due: bool,
}

impl Refresher {
    pub fn for_order(order: &Order) -> Option<Self> {
        match order {
            Order::Generate { mesh, tag, .. } if tag.keeps_map() => {
                Some(Self { shape: mesh.clone(), memo: None, task: None, is_due: false })
            }
            _ => None,
        }
    }
}

impl Entry {
    /// Notes an edit of the source, unless it calls for new levels.
    pub fn absorbs(&mut self, edited: &Mesh) -> bool {
        let refresher = self.refresher.as_mut().filter(|refresher| {
            edited.asset_usage.contains(RenderAssetUsages::MAIN_WORLD)
                && have_one_shape(&refresher.shape, edited)
        });
        refresher.map(|refresher| refresher.is_due = true).is_some()
    }
}

impl Generator<'_, '_> {
    /// A task is never cancelled for a newer edit, so a mesh that changes in every frame has levels
    /// that follow it a little behind.
    pub(super) fn refresh(&mut self, copies: &mut Copies) {
        for chain in std::mem::take(&mut self.jobs.refreshing) {
            if self.refresh_one(chain, copies) == Some(true) {
                self.jobs.refreshing.insert(chain);
            }
        }
    }

    /// Says whether there is more to do.
    fn refresh_one(&mut self, chain: ChainId, copies: &mut Copies) -> Option<bool> {
        let jobs = &mut *self.jobs;
        let entry = jobs.entries.get_mut(&chain)?;
        let (bytes, source) = (entry.memory(&self.meshes), entry.meshes[0].id());
        let (refresher, Recipe::Generated { tag, .. }) = (entry.refresher.as_mut()?, &entry.recipe)
        else {
            return None;
        };
        if !matches!(entry.stage, Stage::Ready) {
            return Some(true);
        }
        if let Some(task) = &mut refresher.task {
            let Some(outcome) = task.poll(&jobs.workers) else { return Some(true) };
            refresher.task = None;
            let Ok(made) = outcome else {
                self.renew(chain, source, true);
                return None;
            };
            entry.sent.end = self.renderer.sending_frame() + 1;
            let levels = self.chains.get(chain)?.levels[1..].iter();
            let handles = levels.flat_map(|level| [&level.mesh].into_iter().chain(&level.lines));
            for (handle, mesh) in handles.zip(made.meshes) {
                self.meshes.insert(handle, mesh).ok();
            }
        }
        if std::mem::take(&mut refresher.is_due) {
            let mesh = copies.mesh(source, self.meshes.get(source)?);
            let order = Order::Refresh { mesh, tag: tag.clone(), memo: refresher.memo.clone()? };
            refresher.task = Some(Task::start(order, bytes, &jobs.workers));
        }
        Some(refresher.task.is_some())
    }
}
