//! What the gradients of a vertex's triangles predict at the place that its point moves to.

use glam::Vec4;

use super::transfer::Transfer;
use crate::{
    mesh::{LONGEST_ROW, NONE},
    quadric::{Charts, Faces},
    wide::*,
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
    /// The lanes of each, times its area.
    pub sums: Vec<Vec4>,
}

impl Predictions {
    pub fn new(transfer: &Transfer, points: &[u32]) -> Self {
        let mut predictions = Self {
            all: vec![Prediction { vertex: 0, area: 0.0, next: NONE }; points.len()],
            sums: vec![Vec4::ZERO; points.len() * transfer.width],
        };
        widely!(simd => {
            let mut shares = [[f32x8::splat(simd, 0.0); 3]; LONGEST_ROW];
            for (first, eight) in (0..).step_by(WIDTH).zip(points.chunks(WIDTH)) {
                predictions.add(transfer, first, eight, &mut shares);
            }
        });
        predictions
    }

    /// `shares` is room for each triangle's area, and for that times the weights of its other corners.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        transfer: &Transfer,
        first: usize,
        points: &[u32],
        shares: &mut [[f32x8<S>; 3]; LONGEST_ROW],
    ) {
        let &Transfer { surface, moved, lanes, width, .. } = transfer;
        let (simd, zero) = (shares[0][0].simd, f32x8::splat(shares[0][0].simd, 0.0));
        let block = surface.rows.block(simd, padded(points));
        let centres = block.centres(&surface.points).0;
        let shifts = block.centres(moved).0 - centres;
        for slot in block.slots() {
            let faces =
                Faces::between(block.sides(slot, &surface.points, centres), block.live(slot));
            let (sound, areas) = (faces.sound(), faces.areas + faces.areas);
            let across = (faces.normal * only(areas.recip(), sound)).cross(shifts);
            shares[slot] = [only(areas, sound), across.dot(faces.second), -across.dot(faces.first)];
        }

        let mut charts = Charts::new(surface, &block);
        let mut indices: [usize; WIDTH] = std::array::from_fn(|place| first + place);
        loop {
            let (live, mut areas) = (charts.live() & first_places(simd, points.len()), zero);
            for slot in block.slots() {
                areas += only(shares[slot][0], charts.holds(slot));
            }
            for place in places_in(live) {
                self.all[indices[place]] =
                    Prediction { vertex: charts.owns[place], area: areas[place], next: NONE };
            }
            for lane in 0..width {
                let own = gather(simd, &lanes[lane..], |place| charts.owns[place] as usize * width);
                let mut sums = [own[0] * areas, own[1] * areas, own[2] * areas, own[3] * areas];
                for slot in block.slots() {
                    let ([next, previous], holds) =
                        (charts.ends(slot, &lanes[lane..], width), charts.holds(slot));
                    for value in 0..4 {
                        let change = (next[value] - own[value]) * shares[slot][1]
                            + (previous[value] - own[value]) * shares[slot][2];
                        sums[value] += only(change, holds);
                    }
                }
                let sums = rows(sums);
                places_in(live)
                    .for_each(|place| self.sums[indices[place] * width + lane] = sums[place]);
            }
            for place in places_in(live & charts.on_seam()) {
                let last = std::mem::replace(&mut indices[place], self.all.len());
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
