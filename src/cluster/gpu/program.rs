//! The order of the kernels, as plain data.

use super::layout::SHADER;
use crate::gpu::{Dispatch, SCAN_RUN, Threads};

#[derive(Clone, Copy)]
pub(super) struct Extents {
    pub points: u32,
    pub triangles: u32,
    pub slots: u32,
}

fn over(count: u32, entry: &'static str) -> Dispatch {
    Dispatch { shader: &SHADER, entry, threads: Threads::Count(count) }
}

impl Extents {
    pub fn set_up(self) -> Vec<Dispatch> {
        vec![over(self.points, "find_masses")]
    }

    /// Each round joins so many nodes of one height.
    pub fn octree(self, rounds: &[u32]) -> Vec<Dispatch> {
        let rounds =
            rounds.iter().flat_map(|&gaps| [over(gaps, "join_nodes"), over(1, "next_round")]);
        [over(self.points, "start_nodes")].into_iter().chain(rounds).collect()
    }

    pub fn count(self, filters: bool) -> Vec<Dispatch> {
        let Self { points, triangles, slots } = self;
        let mut program = vec![
            over(slots, "clear_table"),
            over(points, "find_keys"),
            over(points, "insert_points"),
            over(points, "find_parts"),
        ];
        if filters {
            program.extend([over(points, "sum_facings"), over(points, "join_parts")]);
        }
        program.extend([
            over(points, "claim_clusters"),
            over(points, "name_clusters"),
            over(triangles, "insert_triangles"),
            over(triangles, "claim_triangles"),
            over(triangles, "flag_triangles"),
            over((points + triangles + 1).div_ceil(SCAN_RUN), "scan_elements"),
            over(1, "scan_blocks"),
            over(1, "report_counts"),
        ]);
        program
    }

    pub fn merge(self) -> Vec<Dispatch> {
        let entries =
            ["clear_sums", "find_extremes", "add_masses", "place_clusters", "number_points"];
        let clusters = entries.into_iter().map(|entry| over(self.points, entry));
        clusters.chain([over(self.triangles, "list_remaining")]).collect()
    }
}
