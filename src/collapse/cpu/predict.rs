//! Extrapolates each vertex's attributes to the position that its point moves to, eight points at a
//! time. Each triangle of the vertex predicts a value by its linear gradient, and the predictions
//! are weighted by area, as in Hoppe, *New quadric metric for simplifying meshes with appearance
//! attributes*. Its GPU twin is `predict_attributes` in `transfer.wgsl`.

use glam::Vec4;

use super::transfer::AttributeTransfer;
use crate::{
    mesh::{MAX_RING_LEN, NONE},
    quadric::{PointVerticesx8, Trianglex8},
    simd::*,
};

/// The weight of one vertex's prediction.
#[derive(Clone, Copy)]
pub(super) struct Prediction {
    pub vertex: u32,
    /// Twice the area of the vertex's triangles, without slivers.
    pub area: f32,
    /// The index of the prediction for the point's next vertex, or `NONE`.
    pub next: u32,
}

/// The predictions for all vertices of a list of points.
pub(super) struct Predictions {
    /// One for the first vertex of each point, and then those for the further vertices at seams.
    pub all: Vec<Prediction>,
    /// The predicted channels for each of `all` in turn, multiplied by its `area`.
    pub sums: Vec<Vec4>,
}

impl Predictions {
    pub fn new(transfer: &AttributeTransfer, points: &[u32]) -> Self {
        let mut predictions = Self {
            all: vec![Prediction { vertex: 0, area: 0.0, next: NONE }; points.len()],
            sums: vec![Vec4::ZERO; points.len() * transfer.width],
        };
        simd_dispatch!(simd => {
            let mut weights = [[f32x8::splat(simd, 0.0); 3]; MAX_RING_LEN];
            for (first, eight) in (0..).step_by(LANES).zip(points.chunks(LANES)) {
                predictions.add(transfer, first, eight, &mut weights);
            }
        });
        predictions
    }

    /// Predicts for up to eight points, from index `first` of the list. `weights` is scratch memory
    /// for each triangle's `[area, area * u, area * v]`, where `(u, v)` are the barycentrics of the
    /// new position.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        transfer: &AttributeTransfer,
        first: usize,
        points: &[u32],
        weights: &mut [[f32x8<S>; 3]; MAX_RING_LEN],
    ) {
        let &AttributeTransfer { surface, moved, channels, width, .. } = transfer;
        let (simd, zero) = (weights[0][0].simd, f32x8::splat(weights[0][0].simd, 0.0));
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
            weights[slot] =
                [masked(areas, non_slivers), across.dot(faces.second), -across.dot(faces.first)];
        }

        let mut charts = PointVerticesx8::new(surface, &block);
        let mut indices: [usize; LANES] = std::array::from_fn(|lane| first + lane);
        loop {
            let (active, mut areas) = (charts.active() & first_lanes(simd, points.len()), zero);
            for slot in block.slots() {
                areas += masked(weights[slot][0], charts.holds(slot));
            }
            for lane in lanes_in(active) {
                self.all[indices[lane]] = Prediction {
                    vertex: charts.current_vertices[lane],
                    area: areas[lane],
                    next: NONE,
                };
            }
            for channel in 0..width {
                let own = gather(simd, &channels[channel..], |lane| {
                    charts.current_vertices[lane] as usize * width
                });
                let mut sums = [own[0] * areas, own[1] * areas, own[2] * areas, own[3] * areas];
                for slot in block.slots() {
                    let ([next, previous], holds) =
                        (charts.ends(slot, &channels[channel..], width), charts.holds(slot));
                    for value in 0..4 {
                        let change = (next[value] - own[value]) * weights[slot][1]
                            + (previous[value] - own[value]) * weights[slot][2];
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
