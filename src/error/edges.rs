//! The edges of the source that could hide an error, as [`slopes`](super::slopes) explains.

use glam::Vec3A;

use crate::{
    mesh::{DROPPED, Point},
    simd::*,
    spatial::{Prober, SurfacePair, density::QUICK},
};

/// Samples the middles of edges between inner points.
pub(super) struct Edges<'a> {
    pub pair: &'a SurfacePair<'a>,
    /// Of the level's points. Empty if all are steep.
    pub slopes: &'a [f32],
    /// An edge is sampled if its squared length times the slope at either home passes this.
    pub least: f32,
    pub prober: &'a Prober<'a>,
}

/// Eight of the source's points.
struct Ends<S: Simd> {
    points: u32x8<S>,
    positions: Vec3x8<S>,
    is_inner: mask32x8<S>,
    source_to_level: u32x8<S>,
    at_source_to_level: Vec3x8<S>,
    slopes: f32x8<S>,
}

impl Edges<'_> {
    /// The triangles beside the edges that stand out. An edge comes with its steeper end, which must
    /// be among `points` if it is to be sampled.
    pub fn doubts(&self, points: &[u32]) -> Vec<[u32; 3]> {
        let SurfacePair { source, level, source_to_level, .. } = self.pair;
        let (adjacency, mut doubts) = (&source.surface.adjacency, Vec::new());
        let enough = self.prober.error * QUICK.grid_fraction;
        for edges in simd_dispatch!(simd => self.long_edges(simd, points)).chunks(LANES) {
            let ends = padded(edges);
            let samples: [Vec3A; LANES] = ends.map(|[a, b]| source.at(a).midpoint(source.at(b)));
            let mut starts = ends
                .map(|ends| level.starts_among(ends.map(|end| source_to_level[end as usize]))[0]);
            let distances =
                level.estimates(&samples[..edges.len()], &mut starts, enough, self.prober.error);
            for (&[a, b], _) in
                edges.iter().zip(distances).filter(|(_, distance)| *distance > enough)
            {
                let (a, b) = (a.min(b), a.max(b));
                let opposite = adjacency.one_ring(a).iter().find(|opposite| opposite.next == b);
                doubts.extend(opposite.map(|opposite| [a, b, opposite.previous]));
            }
        }
        doubts
    }

    #[inline(always)]
    fn long_edges<S: Simd>(&self, simd: S, points: &[u32]) -> Vec<[u32; 2]> {
        let (mut edges, adjacency) = (Vec::new(), &self.pair.source.surface.adjacency);
        for eight in points.chunks(LANES) {
            let block = adjacency.one_rings(simd, padded(eight));
            let own = self.ends(simd, |lane| block.points[lane] as usize);
            let active = first_lanes(simd, eight.len()) & own.is_inner;
            for slot in block.slots() {
                let others = self.ends(simd, |lane| block.next(slot, lane));
                let squared = (others.positions - own.positions).length_squared();
                let is_own = own.slopes.simd_gt(others.slopes)
                    | own.slopes.simd_eq(others.slopes) & own.points.simd_lt(others.points);
                let is_long = (squared * own.slopes).simd_gt(self.least)
                    & squared.simd_ge(
                        (others.at_source_to_level - own.at_source_to_level).length_squared()
                            * QUICK.large_fraction,
                    );
                let chosen = active
                    & block.active(slot)
                    & others.is_inner
                    & own.source_to_level.simd_ne(others.source_to_level)
                    & is_own
                    & is_long;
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
    fn ends<S: Simd>(&self, simd: S, point: impl Fn(usize) -> usize + Copy) -> Ends<S> {
        let SurfacePair { source, level, source_to_level, .. } = self.pair;
        let (positions, tags) = Vec3x8::with_tags(simd, source.points, point);
        let source_to_level = u32x8_from_fn(simd, |lane| source_to_level[point(lane)]);
        let is_inner = (tags & Point::OPEN).simd_eq(0) & source_to_level.simd_ne(DROPPED);
        let places = *is_inner.select(source_to_level, u32x8::splat(source_to_level.simd, 0));
        let slopes = u32x8_from_fn(simd, |lane| {
            self.slopes.get(places[lane] as usize).unwrap_or(&1.0).to_bits()
        });
        Ends {
            points: u32x8_from_fn(simd, |lane| point(lane) as u32),
            positions,
            is_inner,
            source_to_level,
            at_source_to_level: Vec3x8::gather(simd, level.points, |lane| places[lane] as usize),
            slopes: slopes.bitcast(),
        }
    }
}
