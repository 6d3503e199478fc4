//! Applies the recorded collapses of a progressive mesh again, pass by pass, to learn what each did
//! to the attributes. The record holds only points and positions.

use bytemuck::Zeroable;
use glam::Vec4;

use super::{
    PlannedCollapses, WorkingMesh, WorkingVertices,
    compact::compact,
    planned::TreeWriter,
    transfer::{leader_of, transfer},
};
use crate::{
    collapse::{CollapseMethod, history::RecordedCollapse, rules::Plan, state::mark},
    spatial::IndexedSource,
};

/// A mesh that starts as the source, and to which recorded passes are applied in order.
pub(crate) struct Replay {
    mesh: WorkingMesh,
    vertices: WorkingVertices,
    planned: PlannedCollapses,
}

impl Replay {
    pub fn new(indexed: IndexedSource) -> Self {
        Self {
            vertices: WorkingVertices::new(&indexed.source),
            planned: PlannedCollapses::default(),
            mesh: WorkingMesh::new(indexed),
        }
    }

    /// Applies the collapses of one pass. Calls `note(index in pass, vertex, leader, channels)` for
    /// each vertex that a collapse touched, with the leader's new channels.
    pub fn apply(
        &mut self,
        pass: &[RecordedCollapse],
        mut note: impl FnMut(u32, u32, u32, &[Vec4]),
    ) {
        let source_to_level = &self.mesh.source_to_level;
        let trees: Vec<[u32; 2]> = pass
            .iter()
            .map(|step| [step.root, step.point].map(|at| source_to_level[at as usize]))
            .collect();
        let writer = TreeWriter::new(self.mesh.surface(), &mut self.planned);
        trees
            .iter()
            .zip(pass)
            .for_each(|(tree, step)| writer.add_tree(tree, step.position.into(), 0));
        trees.iter().for_each(|tree| self.planned.marks[tree[0] as usize] = mark::VALID);
        transfer(CollapseMethod::Trees, &self.mesh, &self.planned, &mut self.vertices);

        let (width, mut vertices) = (self.mesh.source.channels.count(), Vec::new());
        for (index, tree) in (0..).zip(&trees) {
            vertices.extend(tree.iter().flat_map(|&point| self.mesh.surface().vertices_of(point)));
            vertices.sort_unstable();
            vertices.dedup();
            for vertex in vertices.drain(..) {
                let leader = leader_of(|vertex| self.vertices.leaders[vertex as usize], vertex);
                note(
                    index,
                    vertex,
                    leader,
                    &self.vertices.channels[leader as usize * width..][..width],
                );
            }
        }
        // No tree fails, so there are no failed edges to remember or retry.
        compact(&Plan::zeroed(), false, &self.planned, &[], &self.vertices.leaders, &mut self.mesh);
    }
}
