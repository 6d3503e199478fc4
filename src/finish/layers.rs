//! Keeps layers in their order, such as a coat and the body just under it.
//!
//! Two connected components are simplified apart, so once the error exceeds the gap between them,
//! the lower pokes through the upper. A few samples find the pairs that lie close and face the same
//! way, and the source says which is lower. That one is then sunk wherever it is too high.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use glam::{Vec3, Vec3A};
use rayon::prelude::*;

use crate::{
    mesh::{Draft, NONE, Point, Source, area_normal, component_roots},
    parallel::tabulate,
    spatial::{Bvh, ClosestPointQuery, IndexedSource, NOISE_FLOOR, SurfaceMatch, SurfacePoint},
};

/// The triangles of a level that are sampled to find layers. Chosen by hand. Fewer miss small
/// layers, and more cost time in every mesh of several parts.
const SAMPLES: usize = 64;
/// A pair of components is layered if this many samples find it so, and none disagrees. Chosen by
/// hand. Fewer take parts that cross for layers, and more miss small layers.
const MIN_VOTES: usize = 4;
/// Another layer is looked for within `distance² <= REACH × area` of a triangle, which is about the
/// sag of a coarse one. Chosen on spheres and tubes. Less misses the deepest pokes, and more takes
/// longer.
const REACH: f32 = 0.03;
/// Layers face the same way if their normals have a cosine above this: 37°.
const MIN_FACING_COSINE: f32 = 0.8;
/// The lower layer is sunk to this fraction of the source's gap under the upper. Chosen on spheres
/// and tubes. Less leaves pokes between the samples, and more raises the error.
const GAP_FRACTION: f32 = 0.5;
/// Where a layered triangle is tested: its corners, the midpoints of its edges, and its centroid.
const TESTED: [Vec3; 7] = [
    Vec3::X,
    Vec3::Y,
    Vec3::Z,
    Vec3::new(0.5, 0.5, 0.0),
    Vec3::new(0.0, 0.5, 0.5),
    Vec3::new(0.5, 0.0, 0.5),
    Vec3::splat(1.0 / 3.0),
];

/// What a source's levels need to keep its layers in order.
pub(super) struct Layers {
    /// For each point, the lowest point of its component.
    component_of_point: Vec<u32>,
    /// For each vertex, its point.
    point_of_vertex: Vec<u32>,
}

impl Layers {
    /// Whether the source has an order to keep. Without attributes, its layers would all look
    /// alike.
    pub fn may_exist(source: &Source) -> bool {
        let components = &source.components;
        components.count > 1 && !components.is_foliage && source.surface.has_attributes()
    }

    pub fn new(indexed: &IndexedSource) -> Self {
        let surface = &indexed.source.surface;
        let mut point_of_vertex = vec![NONE; indexed.source.vertex_count()];
        let corners = surface.vertices.as_flattened().iter().zip(surface.triangles.as_flattened());
        corners.for_each(|(&vertex, &point)| point_of_vertex[vertex as usize] = point);
        Self { component_of_point: component_roots(surface), point_of_vertex }
    }

    /// Sinks the lower layers of `level` where they poke through. Returns the farthest move,
    /// squared.
    pub fn restore_order(&self, indexed: &IndexedSource, level: &mut Draft) -> f32 {
        let source_point =
            |vertex: u32| self.point_of_vertex[level.source_vertices[vertex as usize] as usize];
        let bvh = Bvh::build(&level.triangles, [&level.points]);
        let components = tabulate(level.triangles.len(), |triangle| {
            self.component_of_point[source_point(level.triangles[triangle as usize][0]) as usize]
        });
        let parts = Parts {
            query: ClosestPointQuery {
                points: &level.points,
                triangles: &level.triangles,
                bvh: &bvh,
            },
            components: &components,
        };
        let gaps = self.gaps(indexed, &parts);
        if gaps.is_empty() {
            return 0.0;
        }
        // Keyed by position, so that the vertices of a seam move together.
        let key = |point: &Point| point.position.to_array().map(f32::to_bits);
        let mut moves: HashMap<[u32; 3], Vec3A> = HashMap::new();
        let local_gap =
            |lower: &SurfacePoint, upper: u32| self.source_gap(indexed, &parts, lower, upper);
        for (lower, depth) in parts.pokes(&gaps, local_gap) {
            // The least movement of the corners that lowers this point by `depth`.
            let shares = lower.barycentrics / lower.barycentrics.length_squared();
            for (corner, share) in level.corners(lower.triangle).into_iter().zip(shares.to_array())
            {
                let known = moves.entry(key(corner)).or_default();
                if (depth * share).length_squared() > known.length_squared() {
                    *known = depth * share;
                }
            }
        }
        for (vertex, point) in (0..).zip(&level.points) {
            if indexed.source.surface.point(source_point(vertex)).is(Point::LOCKED) {
                moves.remove(&key(point));
            }
        }
        for point in &mut level.points {
            point.position -= Vec3::from(moves.get(&key(point)).copied().unwrap_or_default());
        }
        moves.values().map(|shift| shift.length_squared()).fold(0.0, f32::max)
    }

    /// How far the component `other` lies above the source's surface, near a point of the level.
    fn source_gap(
        &self,
        indexed: &IndexedSource,
        level: &Parts,
        at: &SurfacePoint,
        other: u32,
    ) -> Option<f32> {
        let (source, normal) = (indexed.query(), area_normal(level.query.corners(at.triangle)));
        let source = source.bvh_query();
        let closest_on = |component: u32, sample: Vec3A| {
            let is_on = |point: &SurfacePoint, _| {
                let first = source.triangles[point.triangle as usize][0];
                self.component_of_point[first as usize] == component
            };
            let found = closest_where(&source, sample, 2.0 * REACH * normal.length(), is_on)?;
            Some(source.position(&found))
        };
        let own = closest_on(level.components[at.triangle as usize], level.query.position(at))?;
        Some((closest_on(other, own)? - own).dot(normal.normalize_or_zero()))
    }

    /// For each layered pair of components `[lower, upper]`, the mean gap between them in the
    /// source.
    fn gaps(&self, indexed: &IndexedSource, level: &Parts) -> BTreeMap<[u32; 2], f32> {
        let count = level.components.len();
        let mut heights = BTreeMap::<[u32; 2], Vec<f32>>::new();
        for triangle in (0..count as u32).step_by(count.div_ceil(SAMPLES)) {
            let centre = SurfacePoint { triangle, barycentrics: Vec3::splat(1.0 / 3.0) };
            let Some(other) = level.facing(&centre, |_| true) else { continue };
            let pair = [triangle, other.triangle].map(|at| level.components[at as usize]);
            let Some(height) = self.source_gap(indexed, level, &centre, pair[1]) else { continue };
            let (pair, height) =
                if pair[0] < pair[1] { (pair, height) } else { ([pair[1], pair[0]], -height) };
            heights.entry(pair).or_default().push(height);
        }
        let layered = heights.into_iter().filter_map(|([first, second], heights)| {
            let mean = heights.iter().sum::<f32>() / heights.len() as f32;
            let agree = heights.iter().all(|height| height * mean > NOISE_FLOOR);
            let pair = if mean > 0.0 { [first, second] } else { [second, first] };
            (agree && heights.len() >= MIN_VOTES).then_some((pair, mean.abs()))
        });
        layered.collect()
    }
}

/// A level's triangles, and the component of each.
struct Parts<'a> {
    query: ClosestPointQuery<'a>,
    components: &'a [u32],
}

impl Parts<'_> {
    /// The point straight above or below `from`, on another component that `accepts` admits and
    /// that faces the same way.
    fn facing(&self, from: &SurfacePoint, accepts: impl Fn(u32) -> bool) -> Option<SurfacePoint> {
        let (own, normal) = (
            self.components[from.triangle as usize],
            area_normal(self.query.corners(from.triangle)),
        );
        let reach = REACH * 0.5 * normal.length();
        closest_where(&self.query, self.query.position(from), reach, |point, offset| {
            let component = self.components[point.triangle as usize];
            component != own && accepts(component) && {
                let other = area_normal(self.query.corners(point.triangle)).normalize_or_zero();
                // An offset that is not along the normal starts beyond the layer's border.
                other.dot(normal) > MIN_FACING_COSINE * normal.length()
                    && other.dot(offset).abs() >= MIN_FACING_COSINE * offset.length()
            }
        })
    }

    /// The points of lower layers that are too high, each with the vector by which it is.
    /// `local_gap` is [`Layers::source_gap`]. It is slow, so it is asked only where the mean gap
    /// says so.
    fn pokes(
        &self,
        gaps: &BTreeMap<[u32; 2], f32>,
        local_gap: impl Fn(&SurfacePoint, u32) -> Option<f32> + Sync,
    ) -> Vec<(SurfacePoint, Vec3A)> {
        let poke_at = |sample: SurfacePoint| {
            let own = self.components[sample.triangle as usize];
            let is_layered =
                |other| gaps.contains_key(&[own, other]) || gaps.contains_key(&[other, own]);
            let found = self.facing(&sample, is_layered)?;
            let other = self.components[found.triangle as usize];
            let (lower, upper, gap) = match gaps.get(&[own, other]) {
                Some(gap) => (sample, found, gap),
                None => (found, sample, gaps.get(&[other, own])?),
            };
            let up = area_normal(self.query.corners(upper.triangle)).normalize_or_zero();
            let height = (self.query.position(&lower) - self.query.position(&upper)).dot(up);
            if height + GAP_FRACTION * gap <= 0.0 {
                return None;
            }
            // What sticks out in the source too is left as it is.
            let gap = local_gap(&lower, self.components[upper.triangle as usize])
                .unwrap_or(0.0)
                .min(*gap);
            let excess = height + GAP_FRACTION * gap;
            (gap >= 0.0 && excess > 0.0).then_some((lower, up * excess))
        };
        let layers: BTreeSet<u32> = gaps.keys().flatten().copied().collect();
        (0..self.components.len() as u32)
            .into_par_iter()
            .filter(|&triangle| layers.contains(&self.components[triangle as usize]))
            .flat_map_iter(|triangle| {
                TESTED.map(|barycentrics| SurfacePoint { triangle, barycentrics })
            })
            .filter_map(poke_at)
            .collect()
    }
}

/// The closest point within the squared distance `reach` that `accepts` admits, given its offset.
fn closest_where(
    query: &ClosestPointQuery,
    sample: Vec3A,
    reach: f32,
    accepts: impl Fn(&SurfacePoint, Vec3A) -> bool,
) -> Option<SurfacePoint> {
    let cost = |point: &SurfacePoint, offset: Vec3A| match accepts(point, offset) {
        true => offset.length_squared(),
        false => f32::MAX,
    };
    let found =
        query.best_match(sample, SurfaceMatch { cost: reach, ..SurfaceMatch::NONE }, 0.0, cost);
    (found.cost < reach).then_some(found.point)
}
