//! What the gradients of a vertex's triangles predict at the place that its point moves to.

use glam::Vec4;

use super::transfer::Transfer;
use crate::{
    mesh::{MAX_RING_LEN, NONE},
    quadric::{PointVerticesx8, Trianglex8},
    simd::*,
};

#[derive(Clone, Copy)]
pub(super) struct Prediction {
    pub vertex: u32,
    /// Of its triangles, without slivers.
    pub area: f32,
    /// That of another vertex of the same point, or none.
    pub next: u32,
}

pub(super) struct Predictions {
    /// One for each point, and then those for further vertices.
    pub all: Vec<Prediction>,
    /// The channels of each, times its area.
    pub sums: Vec<Vec4>,
}

impl Predictions {
    pub fn new(transfer: &Transfer, points: &[u32]) -> Self {
        let mut predictions = Self {
            all: vec![Prediction { vertex: 0, area: 0.0, next: NONE }; points.len()],
            sums: vec![Vec4::ZERO; points.len() * transfer.width],
        };
        simd_dispatch!(simd => {
            let mut fractions = [[f32x8::splat(simd, 0.0); 3]; MAX_RING_LEN];
            for (first, eight) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
                predictions.add(transfer, first, eight, &mut fractions);
            }
        });
        predictions
    }

    /// `fractions` is room for each triangle's area, and for that times the weights of its other corners.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        transfer: &Transfer,
        first: usize,
        points: &[u32],
        fractions: &mut [[f32x8<S>; 3]; MAX_RING_LEN],
    ) {
        let &Transfer { surface, moved, channels, width, .. } = transfer;
        let (simd, zero) = (fractions[0][0].simd, f32x8::splat(fractions[0][0].simd, 0.0));
        let block = surface.adjacency.one_rings(simd, padded(points));
        let centres = block.centres(&surface.points).0;
        let shifts = block.centres(moved).0 - centres;
        for slot in block.slots() {
            let faces = Trianglex8::between(
                block.sides(slot, &surface.points, centres),
                block.active(slot),
            );
            let (non_slivers, areas) = (faces.non_slivers(), faces.areas + faces.areas);
            let across = (faces.normal * masked(areas.recip(), non_slivers)).cross(shifts);
            fractions[slot] =
                [masked(areas, non_slivers), across.dot(faces.second), -across.dot(faces.first)];
        }

        let mut charts = PointVerticesx8::new(surface, &block);
        let mut indices: [usize; LANES] = std::array::from_fn(|lane| first + lane);
        loop {
            let (active, mut areas) = (charts.active() & first_lanes(simd, points.len()), zero);
            for slot in block.slots() {
                areas += masked(fractions[slot][0], charts.holds(slot));
            }
            for lane in lanes_in(active) {
                self.all[indices[lane]] =
                    Prediction { vertex: charts.owns[lane], area: areas[lane], next: NONE };
            }
            for channel in 0..width {
                let own =
                    gather(simd, &channels[channel..], |lane| charts.owns[lane] as usize * width);
                let mut sums = [own[0] * areas, own[1] * areas, own[2] * areas, own[3] * areas];
                for slot in block.slots() {
                    let ([next, previous], holds) =
                        (charts.ends(slot, &channels[channel..], width), charts.holds(slot));
                    for value in 0..4 {
                        let change = (next[value] - own[value]) * fractions[slot][1]
                            + (previous[value] - own[value]) * fractions[slot][2];
                        sums[value] += masked(change, holds);
                    }
                }
                let sums = rows(sums);
                lanes_in(active)
                    .for_each(|lane| self.sums[indices[lane] * width + channel] = sums[lane]);
            }
            for lane in lanes_in(active & charts.on_seam()) {
                let last = std::mem::replace(&mut indices[lane], self.all.len());
                self.all[last].next = self.all.len() as u32;
                self.all.push(self.all[last]);
                self.sums.resize(self.all.len() * width, Vec4::ZERO);
            }
            if !charts.advance() {
                return;
            }
        }
    }
}
