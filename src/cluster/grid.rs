//! The uniform grid of vertex clustering, which quantises a position to a cell.
//!
//! The grid is implicit. Only occupied cells take memory, in a spatial hash table.

use bytemuck::{Pod, Zeroable};
use glam::{UVec3, Vec3, Vec3A};
use rayon::prelude::*;

use crate::{mesh::Point, parallel::CHUNK};

/// The bits of a cell coordinate. Three of them and a normal's octant fill 63 bits of a key.
pub(super) const AXIS_BITS: u32 = 20;
/// The most cells along a side.
pub(crate) const MAX_CELLS: u32 = 1 << AXIS_BITS;
/// A surface occupies about `CELLS_PER_AREA * area / cell side²` cells: the factor is 1 for a plane
/// along the axes, and 1.5 averaged over all directions. Chosen by hand. It only sets a search's
/// first guess, so an error either way costs trials.
const CELLS_PER_AREA: f64 = 1.4;
/// Wires have no area, and are taken to have this fraction of a face of their bounding cube. Chosen
/// by hand, and it too only sets the first guess.
const MIN_AREA_FRACTION: f64 = 1e-3;
/// The step of the R3 low-discrepancy sequence: modulo 1, its multiples spread evenly over a cell.
const SHIFT_STEP: Vec3 = Vec3::new(0.819_172_5, 0.671_043_6, 0.549_700_5);

/// A cube around the mesh, from which grids of any resolution are made. In working units.
pub(super) struct BoundingCube {
    min: Vec3,
    side: f32,
    surface_area: f64,
}

/// A grid of cubic cells. The shaders have a struct with the same layout.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(super) struct UniformGrid {
    pub origin: Vec3,
    /// `1 / cell side`, in working units.
    pub cells_per_unit: f32,
    /// Cell coordinates are clamped to this, so that the cube's far faces start no new cell.
    pub last_cell: Vec3,
    pub padding: f32,
}

impl UniformGrid {
    #[inline]
    pub fn cell_of(&self, point: &Point) -> UVec3 {
        let in_cells = (point.xyz() - Vec3A::from(self.origin)) * self.cells_per_unit;
        in_cells.min(self.last_cell.into()).as_uvec3()
    }
}

impl BoundingCube {
    pub fn around(points: &[Point], surface_area: f32) -> Self {
        let empty = (Vec3A::INFINITY, Vec3A::NEG_INFINITY);
        let union = |a: (Vec3A, Vec3A), b: (Vec3A, Vec3A)| (a.0.min(b.0), a.1.max(b.1));
        let aabb_of = |points: &[Point]| {
            points.iter().map(|point| (point.xyz(), point.xyz())).fold(empty, union)
        };
        let (min, max) = points.par_chunks(CHUNK).map(aabb_of).reduce(|| empty, union);
        let side = (max - min).max_element().max(1e-6);
        Self {
            min: min.into(),
            side,
            surface_area: f64::from(surface_area).max(MIN_AREA_FRACTION * f64::from(side).powi(2)),
        }
    }

    /// The grid with `cells` cells along a side, which need not be a whole number.
    pub fn grid_with_resolution(&self, cells: f32) -> UniformGrid {
        let cells = cells.clamp(1.0, MAX_CELLS as f32);
        let last_cell = Vec3::splat(cells.ceil() - 1.0);
        UniformGrid { origin: self.min, cells_per_unit: cells / self.side, last_cell, padding: 0.0 }
    }

    /// A grid in which the surface occupies about `occupied` cells. Each `shift` above 0 moves the
    /// origin by another fraction of a cell.
    pub fn grid_with_occupied_cells(&self, occupied: f64, shift: u32) -> UniformGrid {
        let cells = f64::from(self.side) * (occupied / CELLS_PER_AREA / self.surface_area).sqrt();
        let mut grid = self.grid_with_resolution(cells as f32);
        if shift > 0 {
            grid.origin -= (SHIFT_STEP * shift as f32).fract() / grid.cells_per_unit;
            grid.last_cell = Vec3::splat((MAX_CELLS - 1) as f32);
        }
        grid
    }
}
