//! The GPU back end of vertex clustering: the host's side of the compute shaders in
//! `shaders/cluster/`.
//!
//! The mesh is uploaded once. Each request is then one submission and one readback. A *count*
//! clusters the points by spatial hashing and counts the triangles that remain; it is repeated with
//! another seed if its hash table overflows. A *merge* computes and reads back the representative
//! points of the last count's clusters. The third request computes the errors of an octree's nodes.

mod layout;
mod program;
#[cfg(test)]
mod tests;

use std::ops::Range;

use bytemuck::Zeroable;

use self::{
    layout::{
        ALIASES, GpuClusterReport, GpuClusterSettings, GpuClusterState, ITEM_BITS, OCTREE_HEIGHTS,
    },
    program::DispatchSizes,
};
use super::{
    Clustering, NormalSplit, Representative,
    backend::{
        CellAssignment, ClusterBackend, ClusterReply, ClusterRequest, MergedClusters, PlaneSums,
    },
    cluster_mesh::ClusterMesh,
    octree::MortonOrder,
};
use crate::{
    gpu::{Buffers, Dispatch, Gpu, Readback, Runner, Transfers, bytes, channel_weights},
    mesh::Point,
};

/// The hash seeds that a count may try. The table is under half full, so even one overflow is very
/// rare. Chosen by hand: more would only delay the error from a faulty device.
const MAX_SEEDS: u32 = 8;

/// One mesh on the device, with the request that is in flight for it.
pub(super) struct GpuClustering {
    runner: Runner,
    sizes: DispatchSizes,
    /// Dispatches to run before the first request: they sum each source point's quadric and normal.
    set_up: Vec<Dispatch>,
    /// The parameters of the last count.
    state: GpuClusterState,
    /// Whether the last count runs the planar filter, which rejoins the points of a cell that were
    /// split by normal but face a similar way.
    uses_planar_filter: bool,
    /// The result of the last count.
    report: GpuClusterReport,
    /// A request whose kernels are still being compiled.
    unsent: Option<UnsentRequest>,
    /// The readback of the request in flight, if there is one.
    awaited: Option<(AwaitedReply, Readback)>,
}

struct UnsentRequest {
    awaited: AwaitedReply,
    program: Vec<Dispatch>,
    reads: Vec<(&'static str, Range<u64>)>,
}

/// Which reply the pending readback holds.
#[derive(Clone, Copy)]
enum AwaitedReply {
    NodeErrors,
    Count,
    Merged,
}

impl GpuClustering {
    /// Allocates the buffers and uploads `mesh`. Attribute error is weighted against geometric
    /// error as for a level of `typical_triangles` triangles.
    pub fn new(
        gpu: &Gpu,
        mesh: &ClusterMesh,
        clustering: Clustering,
        typical_triangles: f32,
    ) -> Result<Self, String> {
        let items = mesh.points.len() + mesh.triangles().len();
        if items >> ITEM_BITS != 0 {
            return Err(format!("the mesh has over {} points and triangles", 1 << ITEM_BITS));
        }
        let sizes = DispatchSizes {
            points: mesh.points.len() as u32,
            triangles: mesh.triangles().len() as u32,
            table_slots: 2 * items as u32 + 1,
        };
        let (source, buffer_sizes) =
            (&mesh.source, layout::buffer_sizes(mesh, sizes.table_slots as usize));
        let settings = GpuClusterSettings {
            source_points: sizes.points,
            source_triangles: sizes.triangles,
            source_vertices: source.vertex_count() as u32,
            channel_count: source.channels.count() as u32,
            motion_channels: source.channels.motion as u32,
            typical_triangles,
            is_optimal: (clustering.representative == Representative::Optimal).into(),
            table_slots: sizes.table_slots,
            mean_one_ring_area: mesh.mean_one_ring_area(),
            padding: 0.0,
            more_padding: [0.0; 2],
            channel_weights: channel_weights(&source.channels)?,
        };
        let runner = Runner::new(gpu, Buffers::new(gpu, &buffer_sizes, ALIASES)?);
        runner.write("settings", 0, &[settings])?;
        runner.write("points", 0, &mesh.points)?;
        runner.write("triangles", 0, mesh.triangles())?;
        if let Some(level) = &mesh.level {
            runner.write("plane_sums", 0, &level.plane_sums)?;
        } else {
            let (starts, one_ring, one_ring_vertices) = source.surface.adjacency.arrays();
            runner.write("adjacency", 0, starts)?;
            runner.write("adjacency", bytes::<u32>(starts.len()), one_ring)?;
            runner.write("one_ring_vertices", 0, one_ring_vertices)?;
            runner.write("channels", 0, &source.channels.values)?;
        }
        Ok(Self {
            runner,
            sizes,
            set_up: if mesh.level.is_none() { sizes.set_up() } else { Vec::new() },
            state: GpuClusterState { scan_length: items as u32, ..GpuClusterState::zeroed() },
            uses_planar_filter: false,
            report: GpuClusterReport::zeroed(),
            unsent: None,
            awaited: None,
        })
    }

    /// Submits `program`, and starts to read back these byte ranges of the named buffers.
    fn run(
        &mut self,
        awaited: AwaitedReply,
        program: Vec<Dispatch>,
        reads: &[(&'static str, Range<u64>)],
    ) -> Result<(), String> {
        self.runner.write("state", 0, &[self.state])?;
        self.runner.write("report", 0, &[GpuClusterReport::zeroed()])?;
        let program = [std::mem::take(&mut self.set_up), program].concat();
        self.unsent = Some(UnsentRequest { awaited, program, reads: reads.to_vec() });
        self.send_if_compiled()
    }

    fn send_if_compiled(&mut self) -> Result<(), String> {
        if let Some(UnsentRequest { awaited, program, reads }) = &self.unsent
            && self.runner.gpu().has_compiled(program)?
        {
            let transfers = Transfers { copies: &[], reads };
            let readback = self.runner.run(program, &transfers, self.sizes.triangles)?;
            (self.awaited, self.unsent) = (Some((*awaited, readback)), None);
        }
        Ok(())
    }

    /// Computes each octree node's error by summing quadrics from the leaves up, in one round of
    /// dispatches for each height that has nodes.
    fn submit_node_errors(&mut self, morton: &MortonOrder) -> Result<(), String> {
        let mut by_height = vec![Vec::new(); OCTREE_HEIGHTS];
        for node in 0..morton.points.len() - 1 {
            by_height[morton.ancestor_height(node, node + 1) as usize].push(node as u32);
        }
        by_height.retain(|nodes| !nodes.is_empty());
        let rounds: Vec<u32> = by_height.iter().map(|nodes| nodes.len() as u32).collect();
        // The schedule is in CSR form, in one array: each round's offset, then the rounds' nodes.
        let mut starts = vec![rounds.len() as u32 + 1];
        rounds.iter().for_each(|nodes| starts.push(starts[starts.len() - 1] + nodes));
        // The shader reads `keys` as `node_schedule`, and writes `cluster_of` as `node_errors`.
        self.runner.write("cells", 0, &morton.points)?;
        self.runner.write("keys", 0, &[starts, by_height.concat()].concat())?;
        let node_errors = ("cluster_of", 0..bytes::<f32>(morton.points.len() - 1));
        self.run(AwaitedReply::NodeErrors, self.sizes.octree(&rounds), &[node_errors])
    }

    /// Submits a count with the parameters in `self.state`.
    fn submit_count(&mut self) -> Result<(), String> {
        self.run(
            AwaitedReply::Count,
            self.sizes.count(self.uses_planar_filter),
            &[("report", 0..bytes::<GpuClusterReport>(1))],
        )
    }

    /// Reads a merge back and checks it, since a faulty driver must not send the host out of
    /// bounds.
    fn read_merged(&self, readback: &Readback) -> Result<MergedClusters, String> {
        let merged = MergedClusters {
            cluster_of: readback.read(0)?,
            points: readback.read(1)?,
            plane_sums: readback.read(2)?,
            remaining: readback.read(3)?,
        };
        let all_below = |indices: &[u32], count: u32| {
            indices.iter().fold(true, |all, &index| all & (index < count))
        };
        let is_valid = all_below(&merged.cluster_of, self.report.clusters)
            && all_below(&merged.remaining, self.sizes.triangles)
            && merged.points.iter().all(|point| point.position.is_finite());
        is_valid.then_some(merged).ok_or_else(|| "the device returned a malformed mesh".to_owned())
    }
}

impl ClusterBackend for GpuClustering {
    fn submit(&mut self, request: ClusterRequest) -> Result<(), String> {
        match request {
            ClusterRequest::NodeErrors(morton) => self.submit_node_errors(&morton),
            ClusterRequest::Count(cells, normal_split) => {
                match &cells {
                    CellAssignment::Grid(grid) => self.state.grid = *grid,
                    CellAssignment::Listed(cells) => self.runner.write("cells", 0, cells)?,
                }
                self.state.has_explicit_cells = matches!(cells, CellAssignment::Listed(_)).into();
                (self.state.normal_split, self.state.seed) = (normal_split as u32, 0);
                self.uses_planar_filter =
                    matches!(normal_split, NormalSplit::Filtered | NormalSplit::Walls);
                self.submit_count()
            }
            ClusterRequest::Merge => {
                // A merge reuses two buffers for its output: `entry_of` for each point's cluster,
                // and `table` for the indices of the remaining triangles.
                let reads = [
                    ("entry_of", 0..bytes::<u32>(self.sizes.points as usize)),
                    ("merged_points", 0..bytes::<Point>(self.report.clusters as usize)),
                    ("merged_plane_sums", 0..bytes::<PlaneSums>(self.report.clusters as usize)),
                    ("table", 0..bytes::<u32>(self.report.triangles as usize)),
                ];
                self.run(AwaitedReply::Merged, self.sizes.merge(), &reads)
            }
        }
    }

    fn poll(&mut self) -> Result<Option<ClusterReply>, String> {
        self.runner.poll()?;
        if self.unsent.is_some() {
            return self.send_if_compiled().map(|()| None);
        }
        let (awaited, readback) = self.awaited.as_ref().ok_or("nothing was submitted")?;
        if !readback.has_arrived()? {
            return Ok(None);
        }
        let reply = match awaited {
            AwaitedReply::NodeErrors => {
                let errors: Vec<f32> = readback.read(0)?;
                if !errors.iter().all(|error| *error >= 0.0) {
                    return Err("the device returned malformed errors".to_owned());
                }
                ClusterReply::NodeErrors(errors)
            }
            AwaitedReply::Merged => ClusterReply::Merged(self.read_merged(readback)?),
            AwaitedReply::Count => {
                self.report = readback.read(0)?[0];
                let GpuClusterReport { clusters, triangles, has_overflowed, .. } = self.report;
                if has_overflowed != 0 && self.state.seed + 1 < MAX_SEEDS {
                    self.state.seed += 1;
                    return self.submit_count().map(|()| None);
                } else if has_overflowed != 0 {
                    return Err("the hash table could not be built".to_owned());
                } else if !(1..=self.sizes.points).contains(&clusters)
                    || triangles > self.sizes.triangles
                {
                    return Err(format!(
                        "the device reported impossible counts: {clusters}, {triangles}"
                    ));
                }
                ClusterReply::Count(triangles as usize)
            }
        };
        self.awaited = None;
        Ok(Some(reply))
    }

    fn wait(&self) {
        self.runner.wait();
    }
}
