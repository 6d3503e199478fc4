//! Notes each collapse of a pass, for a progressive mesh.

use super::CpuCollapse;
use crate::{
    mesh::{NONE, Point},
    parallel::{SharedSlice, for_each_index},
    reducer::Removal,
};

impl CpuCollapse {
    pub(crate) fn record(&mut self) {
        if !self.method.records() {
            return;
        }
        let (removals, level_to_source) =
            (SharedSlice::new(&mut self.removals), &self.mesh.level_to_source);
        for_each_index(self.moved.len(), |point| {
            let moved = self.moved[point as usize];
            if moved.tag != NONE && moved.tag != point {
                let removal = Removal {
                    merged: Point { tag: level_to_source[moved.tag as usize], ..moved },
                    pass_number: self.progress.passes + 1,
                    summary: self.members[moved.tag as usize].summary,
                    padding: [0; 2],
                };
                removals.set(level_to_source[point as usize], removal);
            }
        });
    }
}
