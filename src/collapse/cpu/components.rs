//! Prunes small connected components whole, which no collapse that keeps the topology can do.
//!
//! A component competes with the edge collapses under the same cost threshold. An edge collapse
//! removes two triangles, so a component's price is `2 * cost / triangles`.

use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Zeroable;

use super::{PassContext, PlannedCollapses, WorkingMesh};
use crate::{
    collapse::state::{
        COMPONENT_DIVISOR, COMPONENT_TRIANGLES, ComponentRemnant, DIGIT_BITS, ParentEdge,
        SUMMARY_COUNT_MASK, TreeMember, key, mark, pack_summary,
    },
    mesh::{DROPPED, NONE, Point},
    parallel::{SharedSlice, fill, for_each_index},
};

/// Counts what is left of each component, and lowers each of its points' keys to its price, so that
/// the threshold takes it into account.
pub(crate) fn price_components(
    pass: &PassContext,
    mesh: &WorkingMesh,
    remnants: &mut Vec<ComponentRemnant>,
    parent_edges: &mut [ParentEdge],
) {
    if !pass.goal.drops_components(&mesh.source) {
        return;
    }
    let surface = mesh.surface();
    fill(remnants, mesh.source.components.list.len(), |_| ComponentRemnant::zeroed());
    let counters = SharedSlice::new(remnants);
    for_each_index(surface.triangles.len(), |triangle| {
        let point = surface.triangles[triangle as usize][0];
        if let Some([triangles, root]) =
            mesh.component_of(point).map(|component| counters.words(component))
        {
            triangles.fetch_add(1, Relaxed);
            root.fetch_max(point, Relaxed);
        }
    });
    let prices = ComponentPrices::new(pass, mesh, remnants);
    let parent_edges = SharedSlice::new(parent_edges);
    for_each_index(surface.points.len(), |point| {
        let Some(component) = mesh.component_of(point) else { return };
        let is_leaf = remnants[component as usize].triangles
            <= mesh.source.components.list[component as usize].min_triangles
            && prices.key(component) != NONE;
        let parent_edge =
            if is_leaf { ParentEdge { parent: NONE, key: NONE } } else { parent_edges.get(point) };
        parent_edges.set(
            point,
            ParentEdge { key: parent_edge.key.min(prices.key(component)), ..parent_edge },
        );
    });
}

/// Replaces the trees of each component under the threshold with one valid tree that stands for the
/// whole component.
pub(crate) fn select_components(
    pass: &PassContext,
    mesh: &WorkingMesh,
    remnants: &[ComponentRemnant],
    threshold: u32,
    planned: &mut PlannedCollapses,
) {
    if !pass.goal.drops_components(&mesh.source) {
        return;
    }
    let prices = ComponentPrices::new(pass, mesh, remnants);
    let surface = mesh.surface();
    let (moved, marks) =
        (SharedSlice::new(&mut planned.moved), SharedSlice::new(&mut planned.marks));
    let members = SharedSlice::new(&mut planned.members);
    for_each_index(surface.points.len(), |point| {
        let Some(component) = prices.selected_component(point, threshold) else { return };
        let remnant = remnants[component as usize];
        moved.set(point, Point { tag: NONE, ..*surface.point(point) });
        marks.set(point, if point == remnant.root { mark::VALID } else { mark::ABSENT });
        let summary = pack_summary(prices.key(component), remnant.triangles);
        members.set(point, TreeMember { next: NONE, summary });
    });
}

/// Tags the points of the selected components as dropped, unless trimming has spared them.
pub(crate) fn drop_components(
    pass: &PassContext,
    mesh: &WorkingMesh,
    remnants: &[ComponentRemnant],
    threshold: u32,
    marks: &[u32],
    moved: &mut [Point],
) {
    if !pass.goal.drops_components(&mesh.source) {
        return;
    }
    let prices = ComponentPrices::new(pass, mesh, remnants);
    let moved = SharedSlice::new(moved);
    for_each_index(marks.len(), |point| {
        let Some(component) = prices.selected_component(point, threshold) else { return };
        if marks[remnants[component as usize].root as usize] == mark::VALID {
            moved.set(point, Point { tag: DROPPED, ..moved.get(point) });
        }
    });
}

/// The cost keys of the components in one pass.
struct ComponentPrices<'a> {
    mesh: &'a WorkingMesh,
    remnants: &'a [ComponentRemnant],
    max_triangles: u32,
    max_distance: f32,
    /// A price is `factor * cost / triangles`.
    factor: f32,
}

impl<'a> ComponentPrices<'a> {
    fn new(pass: &PassContext, mesh: &'a WorkingMesh, remnants: &'a [ComponentRemnant]) -> Self {
        let PassContext { goal, progress, .. } = pass;
        let cap = match progress.stalls {
            0 => COMPONENT_TRIANGLES.max(goal.triangles / COMPONENT_DIVISOR),
            _ => NONE,
        };
        // Where parts can vanish by collapse too, no step may take the whole of what should be
        // left.
        let cap = if goal.keeps_topology { cap } else { cap.min(goal.triangles / 2) };
        // A tree's summary counts triangles in one byte.
        let max_triangles = cap.min(SUMMARY_COUNT_MASK);
        Self {
            mesh,
            remnants,
            max_triangles,
            max_distance: goal.max_distance(false),
            factor: 2.0 * goal.component_factor(),
        }
    }

    /// The key of a component's price, or `NONE` if it cannot be dropped in this pass.
    fn key(&self, index: u32) -> u32 {
        let component = self.mesh.source.components.list[index as usize];
        let triangles = self.remnants[index as usize].triangles;
        match component.cost >= 0.0
            && triangles <= self.max_triangles
            && component.size <= self.max_distance
        {
            true => key(self.factor * component.cost / triangles as f32, index),
            false => NONE,
        }
    }

    /// The point's component, if its price is under the threshold.
    fn selected_component(&self, point: u32, threshold: u32) -> Option<u32> {
        self.mesh
            .component_of(point)
            .filter(|&component| self.key(component) >> DIGIT_BITS <= threshold)
    }
}
