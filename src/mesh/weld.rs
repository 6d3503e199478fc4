//! Joins equal vertices and puts the mesh in spatial order, both with one sort.
//!
//! The order keeps neighbours close in memory whatever the input's order was, and makes runs of
//! consecutive triangles usable as the leaves of a search tree.

use std::cmp::Ordering;

use glam::{UVec3, Vec3, Vec3A};
use rayon::prelude::*;

use super::{Attribute, Point, Surface, TriangleMesh, WorkingSpace};
use crate::parallel::{CHUNK, SharedSlice, Subset, radix_sort, tabulate};

const CELL_BITS: u32 = 10;
/// In working units. Vertices whose displacements differ by no more move together.
const MOTION_NOISE: f32 = 4e-3;

pub(super) struct Welded {
    /// Unclassified, and without rows.
    pub surface: Surface,
    /// For each distinct vertex, one of the input's that equals it.
    pub input_vertices: Vec<u32>,
    /// Working units in one of the model's.
    pub scale: f32,
    /// The corner of the bounds, in the model's units.
    pub low: Vec3,
}

/// Vertices are told apart by `attributes`. Those that move apart are different points.
pub(super) fn weld(mesh: &TriangleMesh, attributes: &[&Attribute]) -> Welded {
    let (motion, looks): (Vec<&Attribute>, Vec<_>) =
        attributes.iter().partition(|attribute| attribute.is_motion());
    let position = |vertex: u32| Vec3::from(mesh.positions[vertex as usize]);
    let (low, high) = bounds(mesh);
    let scale = WorkingSpace::scale_for(low, high);
    let cells_in_unit =
        ((1 << CELL_BITS) - 1) as f32 / (high * scale - low * scale).max_element().max(1.0);
    let keyed = tabulate(mesh.positions.len(), |vertex| {
        [morton_code(((position(vertex) * scale - low * scale) * cells_in_unit).as_uvec3()), vertex]
    });
    let mut order = radix_sort(&keyed, 3 * CELL_BITS, |[cell, _]| *cell);
    drop(keyed);

    // Adding zero makes -0.0 equal to 0.0.
    let by_position = |a: u32, b: u32| {
        let bits = |vertex| (position(vertex) + 0.0).to_array().map(f32::to_bits);
        bits(a).cmp(&bits(b))
    };
    let by = |attributes: &[&Attribute], a: u32, b: u32| {
        let mut orders = attributes.iter().map(|attribute| attribute.compare(a, b));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    order.par_chunk_by_mut(|a, b| a[0] == b[0]).filter(|cell| cell.len() > 1).for_each(|cell| {
        cell.sort_by(|&[_, a], &[_, b]| {
            by_position(a, b).then_with(|| by(&motion, a, b)).then_with(|| by(&looks, a, b))
        });
    });

    let input_at = |slot: u32| order[slot as usize][1];
    let starts_place = |slot: u32| {
        slot == 0
            || slot as usize == order.len()
            || order[slot as usize - 1][0] != order[slot as usize][0]
            || by_position(input_at(slot - 1), input_at(slot)).is_ne()
    };
    let changes = |attributes: &[&Attribute], slot: u32| {
        let (before, here, slack) = (input_at(slot - 1), input_at(slot), MOTION_NOISE / scale);
        !attributes.iter().all(|attribute| attribute.is_alike(before, here, slack))
    };
    let starts_point = |slot: u32| starts_place(slot) || changes(&motion, slot);
    let is_plain = motion.is_empty()
        && mesh.locks.is_none()
        && mesh.joins.is_none()
        && mesh.importance.is_none();
    let tag_from = |first: u32| {
        if is_plain {
            return 0;
        }
        let end = (first + 1..).find(|&slot| starts_point(slot)).unwrap_or(first);
        // Points that share a place until they move must go on sharing it.
        let is_shared = !starts_place(first) || !starts_place(end);
        tag_of(mesh, (first..end).map(input_at)) | if is_shared { Point::LOCKED } else { 0 }
    };
    let number_inputs = |firsts: &Subset| {
        let ranks = firsts.ranks();
        let mut numbers = vec![0; order.len()];
        let slots = SharedSlice::new(&mut numbers);
        crate::parallel::for_each_index(order.len(), |slot| {
            slots.set(input_at(slot), ranks[slot as usize])
        });
        numbers
    };

    let first_of_point = Subset::new(order.len(), starts_point);
    let points = first_of_point
        .gather(|slot| Point { position: position(input_at(slot)) * scale, tag: tag_from(slot) });
    let point_of = number_inputs(&first_of_point);
    let corners: &[[u32; 3]] = bytemuck::cast_slice(&mesh.indices);
    let renumber = |triangle: u32, numbers: &[u32]| {
        corners[triangle as usize].map(|vertex| numbers[vertex as usize])
    };
    let proper = Subset::new(corners.len(), |triangle| {
        let [a, b, c] = renumber(triangle, &point_of);
        (a != b) & (b != c) & (c != a)
    });
    let point_bits = points.len().next_power_of_two().ilog2();
    let lowest = |[a, b, c]: &[u32; 3]| *a.min(b).min(c);

    let mut surface = Surface { points, ..Surface::default() };
    if attributes.is_empty() {
        surface.triangles = radix_sort(
            &proper.gather(|triangle| renumber(triangle, &point_of)),
            point_bits,
            lowest,
        );
        return Welded { surface, input_vertices: Vec::new(), scale, low };
    }
    let first_of_vertex =
        Subset::new(order.len(), |slot| starts_point(slot) || changes(&looks, slot));
    let vertex_of = number_inputs(&first_of_vertex);
    let both =
        proper.gather(|triangle| [renumber(triangle, &point_of), renumber(triangle, &vertex_of)]);
    let both = radix_sort(&both, point_bits, |[points, _]| lowest(points));
    surface.triangles = tabulate(both.len(), |triangle| both[triangle as usize][0]);
    surface.vertices = tabulate(both.len(), |triangle| both[triangle as usize][1]);
    Welded { surface, input_vertices: first_of_vertex.gather(input_at), scale, low }
}

/// What the user has said of these vertices of one point.
fn tag_of(mesh: &TriangleMesh, vertices: impl Iterator<Item = u32> + Clone) -> u32 {
    let flag_if_any = |flags: &Option<Vec<bool>>, flag| match flags {
        Some(flags) if vertices.clone().any(|vertex| flags[vertex as usize]) => flag,
        _ => 0,
    };
    let importance = mesh.importance.as_ref().map_or(1.0, |importance| {
        vertices.clone().map(|vertex| importance[vertex as usize]).fold(0.0, f32::max)
    });
    flag_if_any(&mesh.locks, Point::LOCKED)
        | flag_if_any(&mesh.joins, Point::JOINED)
        | Point::importance_bits(importance)
}

/// Of the vertices in use: a stray one far away must not cost the others their precision.
fn bounds(mesh: &TriangleMesh) -> (Vec3, Vec3) {
    let empty = (Vec3A::INFINITY, Vec3A::NEG_INFINITY);
    let join = |a: (Vec3A, Vec3A), b: (Vec3A, Vec3A)| (a.0.min(b.0), a.1.max(b.1));
    let of_chunk = |indices: &[u32]| {
        let positions = indices.iter().map(|&index| Vec3A::from(mesh.positions[index as usize]));
        positions.map(|at| (at, at)).fold(empty, join)
    };
    let (low, high) = mesh.indices.par_chunks(CHUNK).map(of_chunk).reduce(|| empty, join);
    (low.into(), high.into())
}

fn morton_code(cell: UVec3) -> u32 {
    let mut bits = cell.min(UVec3::splat((1 << CELL_BITS) - 1));
    for (shift, mask) in
        [(16u32, 0x0300_00ff), (8, 0x0300_f00f), (4, 0x030c_30c3), (2, 0x0924_9249u32)]
    {
        bits = (bits | bits << shift) & mask;
    }
    bits.x | bits.y << 1 | bits.z << 2
}
