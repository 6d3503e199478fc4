//! Vertex decimation by half-edge collapse, after Franc and Skala, *Triangular mesh decimation in
//! parallel environment*. The least important points form a maximal independent set, and each moves
//! onto a neighbour, which stays as it is.

use super::{
    PassContext, PlannedCollapses, WorkingMesh,
    classify::{PointClass, importance},
    edges::CollapsibleEdges,
    independent_set::select_independent_set,
    pair::EdgeCollapse,
    planned::TreeWriter,
    topology::TopologyRules,
};
use crate::{
    Contraction, IndependentSets,
    collapse::state::{DIGIT_BITS, ParentEdge, STIFFNESS, key},
    mesh::{NONE, Point, Surface},
    parallel::{SharedSlice, Subset, fill, for_each_index},
    quadric::Quadric,
};

/// An edge whose quadric cost is over this many times the cheapest is tried only after the others.
/// Neither a short edge nor a small area says much about shape: cutting a corner off leaves the
/// least area. Tuned on the benchmark's scans and CAD parts: more cuts corners, and less overrides
/// the user's [`Contraction`].
const MAX_EXCESS: f32 = 4.0;
/// A rank above any squared length or area in working units.
const FAR: f32 = 1e20;
/// Caps the cost ratio in a rank, so that [`FAR`] times it stays finite.
const MAX_RANKED_EXCESS: f32 = 1e6;

impl IndependentSets {
    fn feature_cosine(self) -> f32 {
        f32::from(self.feature_degrees).to_radians().cos()
    }
}

/// The corners and non-manifold points, which never move. Only the source is classified: in a
/// coarse level every point would look like a corner.
pub(super) fn fixed_points(source: &Surface, settings: IndependentSets) -> Subset {
    let cosine = settings.feature_cosine();
    Subset::new(source.points.len(), |point| {
        matches!(
            PointClass::of(source, point, cosine),
            PointClass::Corner | PointClass::NonManifold
        )
    })
}

/// Makes each removable point a candidate: its own parent, with its importance as its key.
pub(super) fn rank_vertices(
    settings: IndependentSets,
    pass: &PassContext,
    mesh: &WorkingMesh,
    fixed: &Subset,
    quadrics: &[Quadric],
    parent_edges: &mut Vec<ParentEdge>,
) {
    let edges = CollapsibleEdges::new(pass, mesh);
    let (surface, layout) = (edges.surface, &mesh.source.channels);
    let weights = layout.weights_at(pass.progress.triangles as f32);
    let weighs_attributes = weights.iter().any(|&weight| weight > 0.0);
    let max_distance = pass.goal.max_distance(pass.has_channels);
    let (cosine, salt) = (settings.feature_cosine(), pass.salt());
    fill(parent_edges, surface.points.len(), |point| {
        let own = surface.point(point);
        let stays = own.is(Point::LOCKED)
            || edges.is_high_valence(point)
            || fixed.contains(mesh.level_to_source[point as usize]);
        let mut has_target = false;
        if !stays {
            edges.for_each_target(point, |other| has_target |= !edges.is_barred(point, other));
        }
        if !has_target {
            return ParentEdge { parent: NONE, key: NONE };
        }
        let class = PointClass::of(surface, point, cosine);
        let (shape, area) = importance(surface, point, class, settings.importance);
        let mut lost = shape * own.importance();
        if weighs_attributes {
            // The paper knows only shape, which would smear what is painted on a plane.
            lost = lost.max(min_cost(edges, point, &quadrics[point as usize]) / area);
        }
        match lost <= max_distance {
            // Weighting by area keeps large fans from going as readily as small ones. The stiffness
            // ranks small fans first on a plane.
            true => ParentEdge {
                parent: point,
                key: key((lost + STIFFNESS * area) * area, point ^ salt),
            },
            false => ParentEdge { parent: NONE, key: NONE },
        }
    });
}

/// Selects an independent set of the candidates under `threshold`, and plans each one's best valid
/// collapse.
pub(super) fn select_vertices(
    settings: IndependentSets,
    pass: &PassContext,
    mesh: &WorkingMesh,
    quadrics: &[Quadric],
    threshold: u32,
    parent_edges: &mut [ParentEdge],
    planned: &mut PlannedCollapses,
) {
    let edges = CollapsibleEdges::new(pass, mesh);
    let surface = edges.surface;
    let shared = SharedSlice::new(parent_edges);
    for_each_index(surface.points.len(), |point| {
        if shared.get(point).key >> DIGIT_BITS > threshold {
            shared.set(point, ParentEdge { parent: NONE, key: NONE });
        }
    });
    let writer = TreeWriter::new(surface, planned);
    let (cosine, rules) = (settings.feature_cosine(), TopologyRules::new(pass, threshold));
    select_independent_set(edges, parent_edges, &writer, |point, parent_edge| {
        let line = PointClass::of(surface, point, cosine).line();
        // A point is bound to its crease only if it lies on one in the source too.
        let source_point = mesh.level_to_source[point as usize];
        let is_bound =
            || PointClass::of(&mesh.source.surface, source_point, cosine).line().is_some();
        let strays = |root: u32| line.is_some_and(|ends| !ends.contains(&root));
        let quadric = quadrics[point as usize];
        let quadric = quadric.regularised(STIFFNESS * quadric.trace());
        let cheapest = min_cost(edges, point, &quadric);
        let excess = |root: u32| cost(surface, point, root, &quadric) / cheapest;
        let rank = |root: u32| match settings.contraction {
            _ if strays(root) => f32::MAX,
            _ if excess(root) > MAX_EXCESS => FAR * excess(root).min(MAX_RANKED_EXCESS),
            Contraction::ShortestEdge => {
                surface.point(point).xyz().distance_squared(surface.point(root).xyz())
            }
            Contraction::LeastArea => area_left(surface, point, root),
        };
        edges.first_valid(point, rank, |root| {
            let position = surface.point(root).xyz();
            let pair = EdgeCollapse { tree: [root, point], position, key: parent_edge.key };
            let is_valid = !(strays(root) && is_bound())
                && keeps_seams(surface, point, root)
                && pair.is_valid(surface, rules);
            is_valid.then_some(pair)
        })
    });
}

/// The quadric error of moving `point` onto `root`.
fn cost(surface: &Surface, point: u32, root: u32, quadric: &Quadric) -> f32 {
    quadric.cost(surface.point(root).xyz() - surface.point(point).xyz())
}

fn min_cost(edges: CollapsibleEdges, point: u32, quadric: &Quadric) -> f32 {
    let mut cheapest = f32::MAX;
    edges.for_each_target(point, |root| {
        cheapest = cheapest.min(cost(edges.surface, point, root, quadric))
    });
    cheapest
}

/// The area of the point's one-ring once the point has moved onto `root`.
fn area_left(surface: &Surface, point: u32, root: u32) -> f32 {
    let one_ring = surface.adjacency.one_ring(point).iter();
    one_ring.map(|opposite| surface.area_of(&[root, opposite.next, opposite.previous])).sum()
}

/// Whether each vertex of the point has exactly one vertex of the root to merge into, on its own
/// side of any seam.
fn keeps_seams(surface: &Surface, point: u32, root: u32) -> bool {
    if !surface.has_attributes() {
        return true;
    }
    let joins = || {
        let triangles =
            surface.adjacency.one_ring(point).iter().zip(surface.adjacency.vertices(point));
        triangles.filter(|(opposite, _)| opposite.next == root || opposite.previous == root).map(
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
