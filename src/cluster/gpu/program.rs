//! The sequence of compute dispatches for each request of vertex clustering, as plain data.
//!
//! The kernels are in `shaders/cluster/`, apart from the prefix sum in `shaders/common/scan.wgsl`.

use super::layout::SHADER;
use crate::gpu::{Dispatch, SCAN_ELEMENTS_PER_THREAD, Threads};

/// The counts that say how many threads each kernel needs.
#[derive(Clone, Copy)]
pub(super) struct DispatchSizes {
    pub points: u32,
    pub triangles: u32,
    pub table_slots: u32,
}

fn dispatch(count: u32, entry: &'static str) -> Dispatch {
    Dispatch { shader: &SHADER, entry, threads: Threads::Count(count) }
}

impl DispatchSizes {
    /// Sums the quadrics and normals of the source's points.
    pub fn set_up(self) -> Vec<Dispatch> {
        vec![dispatch(self.points, "sum_planes")]
    }

    /// Computes the octree's errors. `rounds` has the number of nodes at each height, lowest first.
    pub fn octree(self, rounds: &[u32]) -> Vec<Dispatch> {
        let rounds = rounds
            .iter()
            .flat_map(|&nodes| [dispatch(nodes, "merge_children"), dispatch(1, "next_round")]);
        [dispatch(self.points, "init_leaves")].into_iter().chain(rounds).collect()
    }

    /// Finds the clusters and the remaining triangles, and counts both by one prefix sum.
    pub fn count(self, uses_planar_filter: bool) -> Vec<Dispatch> {
        let Self { points, triangles, table_slots } = self;
        let mut program = vec![
            dispatch(table_slots, "clear_table"),
            dispatch(points, "find_keys"),
            dispatch(points, "insert_points"),
            dispatch(points, "find_subcells"),
        ];
        if uses_planar_filter {
            program.extend([dispatch(points, "sum_normals"), dispatch(points, "planar_filter")]);
        }
        program.extend([
            dispatch(points, "find_first_points"),
            dispatch(points, "label_clusters"),
            dispatch(triangles, "insert_triangles"),
            dispatch(triangles, "find_first_triangles"),
            dispatch(triangles, "flag_triangles"),
            dispatch((points + triangles + 1).div_ceil(SCAN_ELEMENTS_PER_THREAD), "scan_elements"),
            dispatch(1, "scan_blocks"),
            dispatch(1, "report_counts"),
        ]);
        program
    }

    /// Computes the last count's representatives, and compacts the results for readback.
    pub fn merge(self) -> Vec<Dispatch> {
        let entries = [
            "clear_accumulators",
            "find_bounds",
            "accumulate_members",
            "find_representatives",
            "number_clusters",
        ];
        let clusters = entries.into_iter().map(|entry| dispatch(self.points, entry));
        clusters.chain([dispatch(self.triangles, "list_remaining")]).collect()
    }
}
