//! One mesh of a model, such as a glTF primitive, with the transforms of its instances.

use std::sync::Arc;

use glam::{DMat4, Vec3};

use crate::{Role, TriangleMesh, mesh::stretch_range};

/// One mesh of a model.
#[derive(Clone)]
pub struct Piece {
    /// The triangles, in the piece's own units.
    pub mesh: TriangleMesh,
    /// The transform of each instance into the model's units. A piece with no instance does not
    /// count towards a target. The primitives of one glTF mesh share the list.
    pub instances: Arc<[DMat4]>,
}

impl Piece {
    /// Sets the weight of every attribute with this role.
    pub fn weigh(&mut self, role: Role, weight: f32) {
        let attributes = self.mesh.attributes.iter_mut();
        attributes
            .filter(|found| found.role() == Some(role))
            .for_each(|found| found.weight = weight);
    }

    /// Sets the weight of one attribute. Returns false if it is never blended, and so has none.
    pub fn weigh_one(&mut self, attribute: usize, weight: f32) -> bool {
        let found = self.mesh.attributes.get_mut(attribute).filter(|found| found.role().is_some());
        found.map(|found| found.weight = weight).is_some()
    }

    /// The greatest factor by which each instance changes a length.
    pub(super) fn scales(&self) -> impl Iterator<Item = f64> {
        self.instances.iter().map(|instance| stretch_range(instance)[1])
    }

    /// The greatest factor by which any instance changes a length.
    pub fn largest_scale(&self) -> f64 {
        self.scales().fold(0.0, f64::max)
    }

    /// The surface area of all instances, in the model's units, as if each were scaled uniformly.
    pub(super) fn drawn_area(&self) -> f64 {
        let corner = |vertex: u32| Vec3::from(self.mesh.positions[vertex as usize]).as_dvec3();
        let areas = self.mesh.indices.as_chunks().0.iter().map(|corners: &[u32; 3]| {
            let [a, b, c] = corners.map(corner);
            0.5 * (b - a).cross(c - a).length()
        });
        areas.sum::<f64>() * self.scales().map(|scale| scale * scale).sum::<f64>()
    }
}
