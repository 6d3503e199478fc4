//! Notes each collapse of a pass, for a progressive mesh.

use super::Collapse;
use crate::{
    collapse::state::Removal,
    mesh::{NONE, Point},
    parallel::{Shared, for_each_index},
};

impl Collapse {
    pub(crate) fn record(&mut self) {
        if !self.selection.records() {
            return;
        }
        let (removals, origins) = (Shared::new(&mut self.removals), &self.mesh.origins);
        for_each_index(self.moved.len(), |point| {
            let moved = self.moved[point as usize];
            if moved.tag != NONE && moved.tag != point {
                let removal = Removal {
                    merged: Point { tag: origins[moved.tag as usize], ..moved },
                    pass_number: self.progress.passes + 1,
                    summary: self.members[moved.tag as usize].summary,
                    padding: [0; 2],
                };
                removals.set(origins[point as usize], removal);
            }
        });
    }
}
