//! Records each edge collapse of a pass, from which a progressive mesh (Hoppe, *Progressive
//! meshes*) is built.

use super::{PassContext, PlannedCollapses, WorkingMesh};
use crate::{
    mesh::{NONE, Point},
    parallel::{SharedSlice, for_each_index},
    reducer::Removal,
};

/// Notes each point that merges into another, under its source point, if the method records.
pub(crate) fn record(
    pass: &PassContext,
    mesh: &WorkingMesh,
    planned: &PlannedCollapses,
    removals: &mut [Removal],
) {
    if !pass.method.records() {
        return;
    }
    let (removals, level_to_source) = (SharedSlice::new(removals), &mesh.level_to_source);
    for_each_index(planned.moved.len(), |point| {
        let moved = planned.moved[point as usize];
        if moved.tag != NONE && moved.tag != point {
            let removal = Removal {
                merged: Point { tag: level_to_source[moved.tag as usize], ..moved },
                pass_number: pass.progress.passes + 1,
                summary: planned.members[moved.tag as usize].summary,
                padding: [0; 2],
            };
            removals.set(level_to_source[point as usize], removal);
        }
    });
}
