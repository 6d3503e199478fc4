//! The uniform grid. It is never stored: only occupied cells take memory.

use bytemuck::{Pod, Zeroable};
use glam::{UVec3, Vec3, Vec3A};
use rayon::prelude::*;

use crate::{mesh::Point, parallel::CHUNK};

/// A cell's three coordinates and the three signs of a normal fill 63 bits of a key.
pub(super) const AXIS_BITS: u32 = 20;
pub(crate) const MAX_CELLS: u32 = 1 << AXIS_BITS;
/// A surface meets about this many cells for each cell's face that its area would cover.
const CELLS_PER_AREA: f64 = 1.4;
/// Wires have no area, and are taken to have this share of a face of their cube.
const MIN_AREA: f64 = 1e-3;
/// Multiples of this spread evenly over a cell.
const SHIFT: Vec3 = Vec3::new(0.819_172_5, 0.671_043_6, 0.549_700_5);

/// A cube round the mesh.
pub(super) struct Grid {
    low: Vec3,
    side: f32,
    area: f64,
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Lattice {
    pub low: Vec3,
    pub cells_in_unit: f32,
    pub last_cell: Vec3,
    pub padding: f32,
}

impl Lattice {
    #[inline]
    pub fn cell_of(&self, point: &Point) -> UVec3 {
        let place = (point.xyz() - Vec3A::from(self.low)) * self.cells_in_unit;
        place.min(self.last_cell.into()).as_uvec3()
    }
}

impl Grid {
    pub fn around(points: &[Point], area: f32) -> Self {
        let empty = (Vec3A::INFINITY, Vec3A::NEG_INFINITY);
        let join = |a: (Vec3A, Vec3A), b: (Vec3A, Vec3A)| (a.0.min(b.0), a.1.max(b.1));
        let of_chunk =
            |points: &[Point]| points.iter().map(|one| (one.xyz(), one.xyz())).fold(empty, join);
        let (low, high) = points.par_chunks(CHUNK).map(of_chunk).reduce(|| empty, join);
        let side = (high - low).max_element().max(1e-6);
        Self {
            low: low.into(),
            side,
            area: f64::from(area).max(MIN_AREA * f64::from(side).powi(2)),
        }
    }

    /// With so many cells along a side, which need not be a whole number.
    pub fn by_resolution(&self, cells: f32) -> Lattice {
        let cells = cells.clamp(1.0, MAX_CELLS as f32);
        let last_cell = Vec3::splat(cells.ceil() - 1.0);
        Lattice { low: self.low, cells_in_unit: cells / self.side, last_cell, padding: 0.0 }
    }

    /// With about `fineness` occupied cells. Each `variant` has its walls elsewhere.
    pub fn by_fineness(&self, fineness: f64, variant: u32) -> Lattice {
        let cells = f64::from(self.side) * (fineness / CELLS_PER_AREA / self.area).sqrt();
        let mut lattice = self.by_resolution(cells as f32);
        if variant > 0 {
            lattice.low -= (SHIFT * variant as f32).fract() / lattice.cells_in_unit;
            lattice.last_cell = Vec3::splat((MAX_CELLS - 1) as f32);
        }
        lattice
    }
}
