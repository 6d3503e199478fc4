//! Finds the interior edges of the source along which the Hausdorff distance could peak.
//!
//! An edge is culled unless it is long enough, for the simplified mesh's slope there, to hide a
//! peak between its ends: [`slopes`](super::slopes) derives the bound. The rest are sampled at
//! their midpoints. Distances are squared. On the GPU, `source_probe` in
//! `shaders/error/to_level.wgsl` culls the edges, and `shaders/error/culling.wgsl` samples them.

use glam::Vec3A;

use crate::{
    mesh::{DROPPED, Point},
    simd::*,
    spatial::{FarthestPointSearch, SurfacePair, density::QUICK},
};

/// Samples the midpoints of the source's edges that join two interior points.
pub(super) struct SourceEdgeSampler<'a> {
    pub pair: &'a SurfacePair<'a>,
    /// Each level point's squared slope. If it is empty, every slope counts as 1.
    pub squared_slopes: &'a [f32],
    /// An edge is sampled if `length² × squared slope` exceeds this at either end.
    pub cull_below: f32,
    pub search: &'a FarthestPointSearch<'a>,
}

/// Eight source points, each at one end of an edge.
struct Endpointsx8<S: Simd> {
    points: u32x8<S>,
    positions: Vec3x8<S>,
    /// The lanes whose point is neither on an open border nor dropped.
    is_interior: mask32x8<S>,
    /// The level's points that these merged into. The last two fields describe those.
    merged_into: u32x8<S>,
    level_positions: Vec3x8<S>,
    squared_slopes: f32x8<S>,
}

impl SourceEdgeSampler<'_> {
    /// A triangle beside each edge whose midpoint is far enough from the level to call for a grid.
    /// An edge belongs to its steeper end, and is sampled only if that is among `points`.
    pub fn candidate_triangles(&self, points: &[u32]) -> Vec<[u32; 3]> {
        let SurfacePair { source, level, source_to_level, .. } = self.pair;
        let (adjacency, mut candidates) = (&source.surface.adjacency, Vec::new());
        let early_out = self.search.error * QUICK.grid_fraction;
        for edges in simd_dispatch!(simd => self.long_edges(simd, points)).chunks(LANES) {
            let ends = padded(edges);
            let samples: [Vec3A; LANES] = ends.map(|[a, b]| source.at(a).midpoint(source.at(b)));
            let mut starts = ends
                .map(|ends| level.walk_starts(ends.map(|end| source_to_level[end as usize]))[0]);
            let distances = level.distances_x8(
                &samples[..edges.len()],
                &mut starts,
                early_out,
                self.search.error,
            );
            for (&[a, b], _) in
                edges.iter().zip(distances).filter(|(_, distance)| *distance > early_out)
            {
                let (a, b) = (a.min(b), a.max(b));
                let opposite = adjacency.one_ring(a).iter().find(|opposite| opposite.next == b);
                candidates.extend(opposite.map(|opposite| [a, b, opposite.previous]));
            }
        }
        candidates
    }

    /// The edges that belong to `points` and survive culling.
    #[inline(always)]
    fn long_edges<S: Simd>(&self, simd: S, points: &[u32]) -> Vec<[u32; 2]> {
        let (mut edges, adjacency) = (Vec::new(), &self.pair.source.surface.adjacency);
        for batch in points.chunks(LANES) {
            let rings = adjacency.one_rings(simd, padded(batch));
            let own = self.endpoints(simd, |lane| rings.points[lane] as usize);
            let active = first_lanes(simd, batch.len()) & own.is_interior;
            for slot in rings.slots() {
                let others = self.endpoints(simd, |lane| rings.next(slot, lane));
                let length_squared = (others.positions - own.positions).length_squared();
                let owns_edge = own.squared_slopes.simd_gt(others.squared_slopes)
                    | own.squared_slopes.simd_eq(others.squared_slopes)
                        & own.points.simd_lt(others.points);
                let is_long = (length_squared * own.squared_slopes).simd_gt(self.cull_below)
                    & length_squared.simd_ge(
                        (others.level_positions - own.level_positions).length_squared()
                            * QUICK.large_fraction,
                    );
                let chosen = active
                    & rings.active(slot)
                    & others.is_interior
                    & own.merged_into.simd_ne(others.merged_into)
                    & owns_edge
                    & is_long;
                // Stream compaction: append all eight lanes, the chosen first, and keep only those.
                let (from, to, count) =
                    (own.points.compress(chosen), others.points.compress(chosen), edges.len());
                let (low, high) = from.interleave(to);
                edges.extend_from_slice(bytemuck::cast_slice(&[*low, *high]));
                edges.truncate(count + chosen.to_bitmask().count_ones() as usize);
            }
        }
        edges
    }

    #[inline(always)]
    fn endpoints<S: Simd>(&self, simd: S, point: impl Fn(usize) -> usize + Copy) -> Endpointsx8<S> {
        let SurfacePair { source, level, source_to_level, .. } = self.pair;
        let (positions, tags) = Vec3x8::gather_with_tags(simd, source.points, point);
        let merged_into = u32x8_from_fn(simd, |lane| source_to_level[point(lane)]);
        let is_interior = (tags & Point::OPEN).simd_eq(0) & merged_into.simd_ne(DROPPED);
        let indices = *is_interior.select(merged_into, u32x8::splat(merged_into.simd, 0));
        let squared_slopes = u32x8_from_fn(simd, |lane| {
            self.squared_slopes.get(indices[lane] as usize).unwrap_or(&1.0).to_bits()
        });
        Endpointsx8 {
            points: u32x8_from_fn(simd, |lane| point(lane) as u32),
            positions,
            is_interior,
            merged_into,
            level_positions: Vec3x8::gather(simd, level.points, |lane| indices[lane] as usize),
            squared_slopes: squared_slopes.bitcast(),
        }
    }
}
