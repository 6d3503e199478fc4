//! Finds the spot of a triangle that is farthest from a surface, sampling densely only where it
//! could matter.

use glam::{Vec2, Vec3A};

use super::{CLIMB_SHARE, CLIMB_STEPS, GRID_CELLS, GRID_SHARE, NOISE, Searchable};

/// A triangle of one surface, to be held against the other.
pub(super) struct Probe {
    pub corners: [Vec3A; 3],
    /// A point of the other surface near it.
    pub start: u32,
    /// Which sides, each from a corner to the next, no neighbouring probe samples.
    pub own_sides: [bool; 3],
    /// The most cells along a side of its grid, or zero to use a grid only if it stands out.
    pub cells: u32,
}

impl Probe {
    /// The farthest spot and its squared distance, if that comes near `error` or exceeds it.
    pub fn farthest(&self, other: &Searchable, error: f32) -> Option<(f32, Vec3A)> {
        let [a, b, c] = self.corners;
        let spot = |weights: Vec2| a + (b - a) * weights.x + (c - a) * weights.y;
        let distance_from = |start: &mut u32, weights: Vec2, enough: f32| {
            let sample = spot(weights);
            *start = other.descend(sample, *start);
            other.distance(sample, *start, enough)
        };

        let mut start = self.start;
        let enough = error * GRID_SHARE;
        let midpoints = [Vec2::new(0.5, 0.0), Vec2::splat(0.5), Vec2::new(0.0, 0.5)];
        let stands_out = self.cells > 0
            || distance_from(&mut start, Vec2::splat(1.0 / 3.0), enough) > enough
            || (0..3).any(|side| {
                self.own_sides[side]
                    && distance_from(&mut start.clone(), midpoints[side], enough) > enough
            });
        if !stands_out {
            return None;
        }

        let mut worst = error * CLIMB_SHARE;
        let mut peak = None;
        // Distance changes no faster than position, so cells of half the error hide little.
        let longest = a.distance_squared(b).max(b.distance_squared(c)).max(c.distance_squared(a));
        let wanted = 2.0 * (longest / error.max(NOISE)).sqrt() + 1.0;
        let cells = wanted.min(self.cells.max(GRID_CELLS) as f32) as u32;
        let cell = 1.0 / cells as f32;
        for row in 0..=cells {
            for column in 0..=cells - row {
                let weights = Vec2::new(column as f32, row as f32) * cell;
                let distance = distance_from(&mut start, weights, worst);
                if distance > worst {
                    (worst, peak) = (distance, Some(weights));
                }
            }
        }

        let mut peak = peak?;
        let mut stride = cell;
        for _ in 0..CLIMB_STEPS {
            stride *= 0.5;
            let centre = peak;
            for direction in [Vec2::X, Vec2::Y, Vec2::new(-1.0, 1.0)] {
                for step in [stride, -stride] {
                    let weights = (centre + direction * step).max(Vec2::ZERO);
                    let weights = weights / weights.element_sum().max(1.0);
                    let distance = distance_from(&mut start, weights, worst);
                    if distance > worst {
                        (worst, peak) = (distance, weights);
                    }
                }
            }
        }
        Some((worst, spot(peak)))
    }
}
