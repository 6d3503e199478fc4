//! The least important vertices each move onto a neighbour, which stays as it is.

use super::{
    CpuCollapse,
    edges::Edges,
    elect::elect,
    fan::{Class, importance},
    pair::Pair,
    plant::Planter,
};
use crate::{
    Contraction, IndependentSets,
    collapse::state::{DIGIT_BITS, Link, STIFFNESS, key},
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, Subset, fill, for_each_index},
    quadric::Quadric,
};

/// Neither a short edge nor a small area says much about shape: cutting a corner off leaves the least.
/// So an edge that costs this many times the cheapest is tried only after the others.
const MAX_EXCESS: f32 = 4.0;
/// Above any squared length or area in working units.
const FAR: f32 = 1e20;

impl IndependentSets {
    fn feature_cosine(self) -> f32 {
        f32::from(self.feature_degrees).to_radians().cos()
    }
}

/// The corners and complex points. Only the source has a say: in a coarse level every point would
/// look like a corner.
pub(super) fn fixed_points(source: &Surface, settings: IndependentSets) -> Subset {
    let cosine = settings.feature_cosine();
    Subset::new(source.points.len(), |point| {
        matches!(Class::of(source, point, cosine), Class::Corner | Class::Complex)
    })
}

impl CpuCollapse {
    /// Gives each point that may go itself as its parent, and its importance as its key.
    pub(crate) fn rank_vertices(&mut self, settings: IndependentSets) {
        self.find_quadrics(|quadric| quadric);
        let (mesh, edges) = (&self.mesh, Edges::new(&self.mesh, self.failure_masks()));
        let (surface, layout, fixed) = (edges.surface, &mesh.source.channels, &self.fixed);
        let weights = layout.weights_at(self.progress.triangles as f32);
        let weighs_attributes = weights.iter().any(|&weight| weight > 0.0);
        let max_distance = self.goal.max_distance(!mesh.channels.is_empty());
        let (cosine, salt) = (settings.feature_cosine(), self.progress.passes << 24);
        fill(&mut self.links, surface.points.len(), |point| {
            let own = surface.point(point);
            let stays = own.is(Point::LOCKED)
                || edges.is_high_valence(point)
                || fixed.contains(mesh.level_to_source[point as usize]);
            let mut has_exit = false;
            if !stays {
                edges.for_each_exit(point, |other| has_exit |= !edges.is_barred(point, other));
            }
            if !has_exit {
                return Link { parent: NONE, key: NONE };
            }
            let class = Class::of(surface, point, cosine);
            let (shape, area) = importance(surface, point, class, settings.importance);
            let mut lost = shape * own.importance();
            if weighs_attributes {
                // The paper knows only shape, which would smear what is painted on a plane.
                lost = lost.max(least_cost(edges, point, &self.quadrics[point as usize]) / area);
            }
            match lost <= max_distance {
                // Else large fans would go as readily as small ones. On a plane, small ones go first.
                true => {
                    Link { parent: point, key: key((lost + STIFFNESS * area) * area, point ^ salt) }
                }
                false => Link { parent: NONE, key: NONE },
            }
        });
    }

    pub(crate) fn select_vertices(&mut self, settings: IndependentSets) {
        let edges = Edges::new(&self.mesh, self.failure_masks());
        let (surface, threshold) = (edges.surface, self.threshold);
        let links = SharedSlice::new(&mut self.links);
        for_each_index(surface.points.len(), |point| {
            if links.get(point).key >> DIGIT_BITS > threshold {
                links.set(point, Link { parent: NONE, key: NONE });
            }
        });
        let planter = Planter::new(surface, &mut self.moved, &mut self.members, &mut self.marks);
        let cosine = settings.feature_cosine();
        elect(edges, &mut self.links, &planter, |point, link| {
            let line = Class::of(surface, point, cosine).line();
            // Only a line that the source has, too, must be kept to.
            let origin = self.mesh.level_to_source[point as usize];
            let is_bound = || Class::of(&self.mesh.source.surface, origin, cosine).line().is_some();
            let strays = |root: u32| line.is_some_and(|ends| !ends.contains(&root));
            let quadric = self.quadrics[point as usize];
            let quadric = quadric.stiffened(STIFFNESS * quadric.trace());
            let least = least_cost(edges, point, &quadric);
            let excess = |root: u32| cost(surface, point, root, &quadric) / least;
            let rank = |root: u32| match settings.contraction {
                _ if strays(root) => f32::MAX,
                _ if excess(root) > MAX_EXCESS => FAR * excess(root).min(1e6),
                Contraction::ShortestEdge => {
                    surface.point(point).xyz().distance_squared(surface.point(root).xyz())
                }
                Contraction::LeastArea => area_left(surface, point, root),
            };
            edges.first_valid(point, rank, |root| {
                let position = surface.point(root).xyz();
                let pair = Pair { tree: [root, point], position, key: link.key };
                let is_valid = !(strays(root) && is_bound())
                    && keeps_seams(surface, point, root)
                    && pair.is_valid(surface);
                is_valid.then_some(pair)
            })
        });
    }
}

fn cost(surface: &Surface, point: u32, root: u32, quadric: &Quadric) -> f32 {
    quadric.cost(surface.point(root).xyz() - surface.point(point).xyz())
}

fn least_cost(edges: Edges, point: u32, quadric: &Quadric) -> f32 {
    let mut least = f32::MAX;
    edges.for_each_exit(point, |root| least = least.min(cost(edges.surface, point, root, quadric)));
    least
}

fn area_left(surface: &Surface, point: u32, root: u32) -> f32 {
    let one_ring = surface.adjacency.one_ring(point).iter();
    one_ring.map(|opposite| surface.area_of(&[root, opposite.next, opposite.previous])).sum()
}

/// Whether each vertex of the point has just one of the root's to become, on its own side.
fn keeps_seams(surface: &Surface, point: u32, root: u32) -> bool {
    if !surface.has_attributes() {
        return true;
    }
    let joins = || {
        let row = surface.adjacency.one_ring(point).iter().zip(surface.adjacency.vertices(point));
        row.filter(|(opposite, _)| opposite.next == root || opposite.previous == root).map(
            |(opposite, &[own, next, previous])| {
                (own, if opposite.next == root { next } else { previous })
            },
        )
    };
    surface.vertices_of(point).all(|vertex| {
        let mut heirs = joins().filter(|&(own, _)| own == vertex).map(|(_, heir)| heir);
        heirs.next().is_some_and(|first| heirs.all(|heir| heir == first))
    })
}
