//! Clustering in compute shaders. Each request is one submission and one readback.

mod layout;
mod program;
#[cfg(test)]
mod tests;

use std::ops::Range;

use bytemuck::Zeroable;

use self::{
    layout::{ALIASES, HEIGHTS, ITEM_BITS, Settings, State, Tally},
    program::Extents,
};
use super::{
    Clustering, NormalSplit, Representative,
    base::Base,
    octree::Curve,
    stage::{Cells, Mass, Merged, Reply, Request},
};
use crate::{
    gpu::{Buffers, Dispatch, Gpu, Readback, Runner, Transfers, bytes, channel_weights},
    mesh::Point,
};

/// Hash functions that a count may try. At under half load, even one failure is very rare.
const SEEDS: u32 = 8;

pub(super) struct Stage {
    runner: Runner,
    extents: Extents,
    /// What goes before the next program.
    set_up: Vec<Dispatch>,
    /// Of the last count.
    state: State,
    filters: bool,
    tally: Tally,
    awaited: Option<(Awaited, Readback)>,
}

#[derive(Clone, Copy)]
enum Awaited {
    Errors,
    Count,
    Merged,
}

impl Stage {
    /// Attributes weigh as in a mesh of `typical` triangles.
    pub fn new(
        gpu: &Gpu,
        base: &Base,
        clustering: Clustering,
        typical: f32,
    ) -> Result<Self, String> {
        let items = base.points.len() + base.triangles().len();
        if items >> ITEM_BITS != 0 {
            return Err(format!("the mesh has over {} points and triangles", 1 << ITEM_BITS));
        }
        let extents = Extents {
            points: base.points.len() as u32,
            triangles: base.triangles().len() as u32,
            slots: 2 * items as u32 + 1,
        };
        let (source, sizes) = (&base.source, layout::sizes(base, extents.slots as usize));
        let settings = Settings {
            source_points: extents.points,
            source_triangles: extents.triangles,
            source_vertices: source.vertex_count() as u32,
            channel_count: source.channels.count() as u32,
            motion_channels: source.channels.motion as u32,
            typical_triangles: typical,
            is_optimal: (clustering.representative == Representative::Optimal).into(),
            slots: extents.slots,
            usual_area: base.usual_area(),
            padding: 0.0,
            more_padding: [0.0; 2],
            channel_weights: channel_weights(&source.channels)?,
        };
        let runner = Runner::new(gpu, Buffers::new(gpu, &sizes, ALIASES)?);
        runner.write("settings", 0, &[settings])?;
        runner.write("points", 0, &base.points)?;
        runner.write("triangles", 0, base.triangles())?;
        if let Some(reduced) = &base.reduced {
            runner.write("masses", 0, &reduced.masses)?;
        } else {
            let (starts, one_ring, corners) = source.surface.adjacency.arrays();
            runner.write("adjacency", 0, starts)?;
            runner.write("adjacency", bytes::<u32>(starts.len()), one_ring)?;
            runner.write("corners", 0, corners)?;
            runner.write("channels", 0, &source.channels.values)?;
        }
        Ok(Self {
            runner,
            extents,
            set_up: if base.reduced.is_none() { extents.set_up() } else { Vec::new() },
            state: State { scan_length: items as u32, ..State::zeroed() },
            filters: false,
            tally: Tally::zeroed(),
            awaited: None,
        })
    }

    fn run(
        &mut self,
        awaited: Awaited,
        program: Vec<Dispatch>,
        reads: &[(&str, Range<u64>)],
    ) -> Result<(), String> {
        self.runner.write("state", 0, &[self.state])?;
        self.runner.write("tally", 0, &[Tally::zeroed()])?;
        let program = [std::mem::take(&mut self.set_up), program].concat();
        let transfers = Transfers { copies: &[], reads };
        self.awaited =
            Some((awaited, self.runner.run(&program, &transfers, self.extents.triangles)?));
        Ok(())
    }

    fn sum_octree(&mut self, curve: &Curve) -> Result<(), String> {
        let mut by_height = vec![Vec::new(); HEIGHTS];
        for gap in 0..curve.order.len() - 1 {
            by_height[curve.height(gap, gap + 1) as usize].push(gap as u32);
        }
        by_height.retain(|gaps| !gaps.is_empty());
        let rounds: Vec<u32> = by_height.iter().map(|gaps| gaps.len() as u32).collect();
        let mut starts = vec![rounds.len() as u32 + 1];
        rounds.iter().for_each(|gaps| starts.push(starts[starts.len() - 1] + gaps));
        self.runner.write("cells", 0, &curve.order)?;
        self.runner.write("keys", 0, &[starts, by_height.concat()].concat())?;
        let errors = ("cluster_of", 0..bytes::<f32>(curve.order.len() - 1));
        self.run(Awaited::Errors, self.extents.octree(&rounds), &[errors])
    }

    fn count(&mut self) -> Result<(), String> {
        self.run(
            Awaited::Count,
            self.extents.count(self.filters),
            &[("tally", 0..bytes::<Tally>(1))],
        )
    }

    /// A faulty driver must not send the host out of bounds.
    fn read_merged(&self, readback: &Readback) -> Result<Merged, String> {
        let merged = Merged {
            cluster_of: readback.read(0)?,
            points: readback.read(1)?,
            masses: readback.read(2)?,
            remaining: readback.read(3)?,
        };
        let all_below =
            |all: &[u32], count: u32| all.iter().fold(true, |all, &one| all & (one < count));
        let is_sound = all_below(&merged.cluster_of, self.tally.clusters)
            && all_below(&merged.remaining, self.extents.triangles)
            && merged.points.iter().all(|point| point.position.is_finite());
        is_sound.then_some(merged).ok_or_else(|| "the device returned a malformed mesh".to_owned())
    }
}

impl super::Stage for Stage {
    fn submit(&mut self, request: Request) -> Result<(), String> {
        match request {
            Request::Errors(curve) => self.sum_octree(&curve),
            Request::Count(cells, split) => {
                match &cells {
                    Cells::Grid(lattice) => self.state.lattice = *lattice,
                    Cells::Listed(cells) => self.runner.write("cells", 0, cells)?,
                }
                self.state.is_listed = matches!(cells, Cells::Listed(_)).into();
                (self.state.split, self.state.seed) = (split as u32, 0);
                self.filters = matches!(split, NormalSplit::Filtered | NormalSplit::Walls);
                self.count()
            }
            Request::Merge => {
                let reads = [
                    ("places", 0..bytes::<u32>(self.extents.points as usize)),
                    ("merged_points", 0..bytes::<Point>(self.tally.clusters as usize)),
                    ("merged_masses", 0..bytes::<Mass>(self.tally.clusters as usize)),
                    ("table", 0..bytes::<u32>(self.tally.triangles as usize)),
                ];
                self.run(Awaited::Merged, self.extents.merge(), &reads)
            }
        }
    }

    fn poll(&mut self) -> Result<Option<Reply>, String> {
        self.runner.poll()?;
        let (awaited, readback) = self.awaited.as_ref().ok_or("nothing was submitted")?;
        if !readback.has_arrived()? {
            return Ok(None);
        }
        let reply = match awaited {
            Awaited::Errors => Reply::Errors(readback.read(0)?),
            Awaited::Merged => Reply::Merged(self.read_merged(readback)?),
            Awaited::Count => {
                self.tally = readback.read(0)?[0];
                let Tally { clusters, triangles, has_overflowed, .. } = self.tally;
                if has_overflowed != 0 && self.state.seed + 1 < SEEDS {
                    self.state.seed += 1;
                    return self.count().map(|()| None);
                } else if has_overflowed != 0 {
                    return Err("the hash table could not be built".to_owned());
                } else if !(1..=self.extents.points).contains(&clusters)
                    || triangles > self.extents.triangles
                {
                    return Err(format!(
                        "the device reported impossible counts: {clusters}, {triangles}"
                    ));
                }
                Reply::Count(triangles as usize)
            }
        };
        self.awaited = None;
        Ok(Some(reply))
    }

    fn wait(&self) {
        self.runner.wait();
    }
}
