//! Runs a recorded pass again, to see what it did to the attributes.

use glam::Vec4;

use super::{CpuCollapse, plant::Planter, transfer::leader_of};
use crate::collapse::{history::Step, state::mark};

impl CpuCollapse {
    /// `note` gets each step's index with each vertex that it touched, its leader, and their channels.
    pub(crate) fn replay(&mut self, pass: &[Step], mut note: impl FnMut(u32, u32, u32, &[Vec4])) {
        let source_to_level = &self.mesh.source_to_level;
        let trees: Vec<[u32; 2]> = pass
            .iter()
            .map(|step| [step.root, step.point].map(|at| source_to_level[at as usize]))
            .collect();
        let planter =
            Planter::new(self.mesh.surface(), &mut self.moved, &mut self.members, &mut self.marks);
        trees
            .iter()
            .zip(pass)
            .for_each(|(tree, step)| planter.plant(tree, step.position.into(), 0));
        trees.iter().for_each(|tree| self.marks[tree[0] as usize] = mark::VALID);
        self.transfer();

        let (width, mut vertices) = (self.mesh.source.channels.count(), Vec::new());
        for (index, tree) in (0..).zip(&trees) {
            vertices.extend(tree.iter().flat_map(|&point| self.mesh.surface().vertices_of(point)));
            vertices.sort_unstable();
            vertices.dedup();
            for vertex in vertices.drain(..) {
                let leader = leader_of(|vertex| self.leaders[vertex as usize], vertex);
                note(
                    index,
                    vertex,
                    leader,
                    &self.mesh.channels[leader as usize * width..][..width],
                );
            }
        }
        self.compact();
    }
}
