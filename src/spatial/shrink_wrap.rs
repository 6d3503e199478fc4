//! Wraps a closed surface around a mesh, which bridges its small gaps and leaves out its inside.
//!
//! The triangles are voxelised, and the empty voxels are flood-filled from outside. The faces
//! between those and the rest form a blocky hull, whose vertices then move to their closest points
//! on the mesh.

use glam::{IVec3, Vec3A};

use super::{ClosestPointQuery, SurfaceMatch, SurfacePoint};
use crate::{TriangleMesh, mesh::NONE, parallel::tabulate};

#[derive(Clone, Copy, PartialEq)]
enum Voxel {
    /// Not reached yet, and after the flood, enclosed.
    Empty,
    /// A triangle passes through it.
    Surface,
    Outside,
}

struct VoxelGrid {
    origin: Vec3A,
    cell: f32,
    size: IVec3,
    voxels: Vec<Voxel>,
}

/// The hull of the query's triangles, in their units, from voxels with sides of `cell`.
pub(crate) fn shrink_wrap(mesh: &ClosestPointQuery, cell: f32) -> TriangleMesh {
    let mut grid = VoxelGrid::around(mesh, cell);
    (0..mesh.triangles.len() as u32).for_each(|triangle| grid.mark(mesh.corners(triangle)));
    grid.flood();
    let (corners, indices) = grid.hull();
    let positions = tabulate(corners.len(), |vertex| {
        let corner = corners[vertex as usize];
        // A triangle passes through a voxel at this corner, so within √3 cells.
        let known = SurfaceMatch { cost: 4.0 * cell * cell, ..SurfaceMatch::NONE };
        let distance = |_: &SurfacePoint, offset: Vec3A| offset.length_squared();
        let found = mesh.best_match(corner, known, 0.0, distance);
        if found.cost < known.cost { mesh.position(&found.point) } else { corner }.into()
    });
    TriangleMesh::new(positions, indices)
}

impl VoxelGrid {
    fn around(mesh: &ClosestPointQuery, cell: f32) -> Self {
        let (low, high) =
            mesh.points.iter().fold((Vec3A::MAX, Vec3A::MIN), |(low, high), point| {
                (low.min(point.xyz()), high.max(point.xyz()))
            });
        // An empty layer on each side lets the flood pass.
        let size = ((high - low) / cell).as_ivec3() + 3;
        let origin = low.midpoint(high) - size.as_vec3a() * (0.5 * cell);
        Self { origin, cell, size, voxels: vec![Voxel::Empty; size.element_product() as usize] }
    }

    /// How far the index moves for a step along each axis.
    fn strides(&self) -> [usize; 3] {
        [1, self.size.x as usize, (self.size.x * self.size.y) as usize]
    }

    /// Marks the voxels of samples that are at most half a cell apart. Their rows run parallel to
    /// the shortest edge, so that a needle has few.
    fn mark(&mut self, corners: [Vec3A; 3]) {
        let corners = corners.map(|corner| (corner - self.origin) / self.cell);
        let opposite = |at: usize| corners[(at + 1) % 3].distance_squared(corners[(at + 2) % 3]);
        let first = (0..3).min_by(|&a, &b| opposite(a).total_cmp(&opposite(b))).unwrap_or(0);
        let [apex, left, right] = [0, 1, 2].map(|turn| corners[(first + turn) % 3]);
        let fractions = |length: f32| {
            let steps = (2.0 * length) as u32 + 1;
            (0..=steps).map(move |step| step as f32 / steps as f32)
        };
        for down in fractions(apex.distance(left).max(apex.distance(right))) {
            let (from, to) = (apex.lerp(left, down), apex.lerp(right, down));
            for across in fractions(from.distance(to)) {
                let voxel = from.lerp(to, across).as_ivec3().clamp(IVec3::ONE, self.size - 2);
                let index = voxel.x + self.size.x * (voxel.y + self.size.y * voxel.z);
                self.voxels[index as usize] = Voxel::Surface;
            }
        }
    }

    /// Marks the empty voxels that are connected to the first, face to face. A step off the end of
    /// a row lands in the padding of the next, which is outside too.
    fn flood(&mut self) {
        let (strides, mut stack) = (self.strides(), vec![0usize]);
        self.voxels[0] = Voxel::Outside;
        while let Some(index) = stack.pop() {
            for next in strides.into_iter().flat_map(|by| [index + by, index.wrapping_sub(by)]) {
                if self.voxels.get(next) == Some(&Voxel::Empty) {
                    self.voxels[next] = Voxel::Outside;
                    stack.push(next);
                }
            }
        }
    }

    /// The vertices and indices of the faces between the outside and the rest, facing outwards.
    fn hull(&self) -> (Vec<Vec3A>, Vec<u32>) {
        let (strides, mut positions, mut indices) = (self.strides(), Vec::new(), Vec::new());
        // A corner has the index of the voxel whose lowest corner it is.
        let mut vertex_at = vec![NONE; self.voxels.len()];
        let mut vertex = |corner: usize| {
            if vertex_at[corner] == NONE {
                vertex_at[corner] = positions.len() as u32;
                let at =
                    [corner % strides[1], corner % strides[2] / strides[1], corner / strides[2]];
                positions.push(self.origin + Vec3A::from(at.map(|at| at as f32)) * self.cell);
            }
            vertex_at[corner]
        };
        for index in strides[2]..self.voxels.len() {
            let is_outside = self.voxels[index] == Voxel::Outside;
            for axis in 0..3 {
                if is_outside != (self.voxels[index - strides[axis]] == Voxel::Outside) {
                    let (u, v) = (strides[(axis + 1) % 3], strides[(axis + 2) % 3]);
                    let (u, v) = if is_outside { (u, v) } else { (v, u) };
                    indices.extend([0, u, u + v, 0, u + v, v].map(|step| vertex(index + step)));
                }
            }
        }
        (positions, indices)
    }
}
