//! The edges of the source that could hide an error, as [`slopes`](super::slopes) explains.

use glam::Vec3A;

use super::{Comparison, QUICK, sampling::Sampler};
use crate::{
    mesh::{DROPPED, Point},
    wide::*,
};

/// Samples the middles of edges between inner points.
pub(super) struct Edges<'a> {
    pub comparison: &'a Comparison<'a>,
    /// Of the level's points. Empty if all are steep.
    pub slopes: &'a [f32],
    /// An edge is sampled if its squared length times the slope at either home passes this.
    pub least: f32,
    pub sampler: &'a Sampler<'a>,
}

/// Eight of the source's points.
struct Ends<S: Simd> {
    points: u32x8<S>,
    positions: Wide<S>,
    is_inner: mask32x8<S>,
    homes: u32x8<S>,
    at_homes: Wide<S>,
    slopes: f32x8<S>,
}

impl Edges<'_> {
    /// The triangles beside the edges that stand out. An edge comes with its steeper end, which must
    /// be among `points` if it is to be sampled.
    pub fn doubts(&self, points: &[u32]) -> Vec<[u32; 3]> {
        let Comparison { source, level, homes, .. } = self.comparison;
        let (rows, mut doubts) = (&source.surface.rows, Vec::new());
        let enough = self.sampler.error * QUICK.grid_share;
        for edges in widely!(simd => self.long_edges(simd, points)).chunks(WIDTH) {
            let ends = padded(edges);
            let samples: [Vec3A; WIDTH] = ends.map(|[a, b]| source.at(a).midpoint(source.at(b)));
            let mut starts =
                ends.map(|ends| level.starts_among(ends.map(|end| homes[end as usize]))[0]);
            let distances =
                level.estimates(&samples[..edges.len()], &mut starts, enough, self.sampler.error);
            for (&[a, b], _) in
                edges.iter().zip(distances).filter(|(_, distance)| *distance > enough)
            {
                let (a, b) = (a.min(b), a.max(b));
                let wedge = rows.wedges(a).iter().find(|wedge| wedge.next == b);
                doubts.extend(wedge.map(|wedge| [a, b, wedge.previous]));
            }
        }
        doubts
    }

    #[inline(always)]
    fn long_edges<S: Simd>(&self, simd: S, points: &[u32]) -> Vec<[u32; 2]> {
        let (mut edges, rows) = (Vec::new(), &self.comparison.source.surface.rows);
        for eight in points.chunks(WIDTH) {
            let block = rows.block(simd, padded(eight));
            let own = self.ends(simd, |place| block.points[place] as usize);
            let live = first_places(simd, eight.len()) & own.is_inner;
            for slot in block.slots() {
                let others = self.ends(simd, |place| block.next(slot, place));
                let squared = (others.positions - own.positions).length_squared();
                let is_own = own.slopes.simd_gt(others.slopes)
                    | own.slopes.simd_eq(others.slopes) & own.points.simd_lt(others.points);
                let is_long = (squared * own.slopes).simd_gt(self.least)
                    & squared.simd_ge(
                        (others.at_homes - own.at_homes).length_squared() * QUICK.large_share,
                    );
                let chosen = live
                    & block.live(slot)
                    & others.is_inner
                    & own.homes.simd_ne(others.homes)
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
        let Comparison { source, level, homes, .. } = self.comparison;
        let (positions, tags) = Wide::with_tags(simd, source.points, point);
        let homes = words(simd, |place| homes[point(place)]);
        let is_inner = (tags & Point::OPEN).simd_eq(0) & homes.simd_ne(DROPPED);
        let places = *is_inner.select(homes, u32x8::splat(homes.simd, 0));
        let slopes =
            words(simd, |place| self.slopes.get(places[place] as usize).unwrap_or(&1.0).to_bits());
        Ends {
            points: words(simd, |place| point(place) as u32),
            positions,
            is_inner,
            homes,
            at_homes: Wide::gather(simd, level.points, |place| places[place] as usize),
            slopes: slopes.bitcast(),
        }
    }
}
