//! Welds equal positions into points and equal attributes into vertices, and puts the mesh in
//! Morton order. One radix sort by Morton code does both, since equal positions end up adjacent.
//!
//! The order keeps neighbours close in memory whatever the input's order was, and lets runs of
//! consecutive triangles serve as the leaves of a BVH.

use std::cmp::Ordering;

use glam::{UVec3, Vec3, Vec3A};
use rayon::prelude::*;

use super::{Attribute, Point, Surface, TriangleMesh, WorkingSpace};
use crate::parallel::{CHUNK, SharedSlice, Subset, radix_sort, tabulate};

/// Bits of the Morton code for each axis: the most that fit a 32-bit key. With fewer, more vertices
/// would share a cell and be sorted by comparison.
const MORTON_AXIS_BITS: u32 = 10;
/// Vertices whose displacements differ by no more than this, in working units, move together.
/// Chosen by hand, not tuned. Lower, and exporters' noise splits points and locks them; higher, and
/// vertices that separate slightly are welded.
const MOTION_NOISE: f32 = 4e-3;

/// The result of [`weld`].
pub(super) struct Welded {
    /// Scaled but not shifted, with no adjacency, and with its points not yet classified.
    pub surface: Surface,
    /// For each welded vertex, one of the input's that equals it.
    pub input_vertices: Vec<u32>,
    /// Working units in one model unit.
    pub scale: f32,
    /// The minimum corner of the AABB, in model units.
    pub low: Vec3,
    /// The length of the AABB's diagonal, in model units.
    pub diagonal: f32,
}

/// Welds `mesh` and drops its degenerate triangles. Vertices stay distinct where `attributes`
/// differ. Vertices at one position that move apart in an animation become different points.
pub(super) fn weld(mesh: &TriangleMesh, attributes: &[&Attribute]) -> Welded {
    let (motion, appearance): (Vec<&Attribute>, Vec<_>) =
        attributes.iter().partition(|attribute| attribute.is_motion());
    let position = |vertex: u32| Vec3::from(mesh.positions[vertex as usize]);
    let (low, high) = bounds(mesh);
    let scale = WorkingSpace::scale_for(low, high);
    let diagonal = (high * scale).distance(low * scale) / scale;
    let cells_in_unit =
        ((1 << MORTON_AXIS_BITS) - 1) as f32 / (high * scale - low * scale).max_element().max(1.0);
    // Sort pairs of `[Morton code, input vertex]`. A *slot* below is an index into that order.
    let keyed = tabulate(mesh.positions.len(), |vertex| {
        [morton_code(((position(vertex) * scale - low * scale) * cells_in_unit).as_uvec3()), vertex]
    });
    let mut order = radix_sort(&keyed, 3 * MORTON_AXIS_BITS, |[cell, _]| *cell);
    drop(keyed);

    // Adding zero makes -0.0 equal to 0.0.
    let by_position = |a: u32, b: u32| {
        let bits = |vertex| (position(vertex) + 0.0).to_array().map(f32::to_bits);
        bits(a).cmp(&bits(b))
    };
    let by_attributes = |attributes: &[&Attribute], a: u32, b: u32| {
        let mut orders = attributes.iter().map(|attribute| attribute.compare(a, b));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    };
    order.par_chunk_by_mut(|a, b| a[0] == b[0]).filter(|cell| cell.len() > 1).for_each(|cell| {
        cell.sort_by(|&[_, a], &[_, b]| {
            by_position(a, b)
                .then_with(|| by_attributes(&motion, a, b))
                .then_with(|| by_attributes(&appearance, a, b))
        });
    });

    let input_at = |slot: u32| order[slot as usize][1];
    let starts_position = |slot: u32| {
        slot == 0
            || slot as usize == order.len()
            || order[slot as usize - 1][0] != order[slot as usize][0]
            || by_position(input_at(slot - 1), input_at(slot)).is_ne()
    };
    let changes = |attributes: &[&Attribute], slot: u32| {
        let (before, here, tolerance) = (input_at(slot - 1), input_at(slot), MOTION_NOISE / scale);
        !attributes.iter().all(|attribute| attribute.is_nearly_equal(before, here, tolerance))
    };
    let starts_point = |slot: u32| starts_position(slot) || changes(&motion, slot);
    let has_no_tags = motion.is_empty()
        && mesh.locks.is_none()
        && mesh.joins.is_none()
        && mesh.importance.is_none();
    let tag_from = |first: u32| {
        if has_no_tags {
            return 0;
        }
        let end = (first + 1..).find(|&slot| starts_point(slot)).unwrap_or(first);
        // Points that coincide at rest are locked, so that they still coincide in every level.
        let is_shared = !starts_position(first) || !starts_position(end);
        tag_of(mesh, (first..end).map(input_at)) | if is_shared { Point::LOCKED } else { 0 }
    };
    // For each input vertex, the index of its run of slots, given the first slot of each run.
    let number_inputs = |run_starts: &Subset| {
        let ranks = run_starts.ranks();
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
    let non_degenerate = Subset::new(corners.len(), |triangle| {
        let [a, b, c] = renumber(triangle, &point_of);
        (a != b) & (b != c) & (c != a)
    });
    // Triangles are sorted by their lowest point, which puts them in Morton order too.
    let point_bits = points.len().next_power_of_two().ilog2();
    let lowest = |[a, b, c]: &[u32; 3]| *a.min(b).min(c);

    let mut surface = Surface { points, ..Surface::default() };
    if attributes.is_empty() {
        surface.triangles = radix_sort(
            &non_degenerate.gather(|triangle| renumber(triangle, &point_of)),
            point_bits,
            lowest,
        );
        return Welded { surface, input_vertices: Vec::new(), scale, low, diagonal };
    }
    let first_of_vertex =
        Subset::new(order.len(), |slot| starts_point(slot) || changes(&appearance, slot));
    let vertex_of = number_inputs(&first_of_vertex);
    let both = non_degenerate
        .gather(|triangle| [renumber(triangle, &point_of), renumber(triangle, &vertex_of)]);
    let both = radix_sort(&both, point_bits, |[points, _]| lowest(points));
    surface.triangles = tabulate(both.len(), |triangle| both[triangle as usize][0]);
    surface.vertices = tabulate(both.len(), |triangle| both[triangle as usize][1]);
    Welded { surface, input_vertices: first_of_vertex.gather(input_at), scale, low, diagonal }
}

/// The tag of the point that these input vertices weld into: locked or joined if any of them is,
/// with their highest importance.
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

/// The AABB of the vertices in use. An unused one far away must not cost the others their
/// precision.
fn bounds(mesh: &TriangleMesh) -> (Vec3, Vec3) {
    let empty = (Vec3A::INFINITY, Vec3A::NEG_INFINITY);
    let union = |a: (Vec3A, Vec3A), b: (Vec3A, Vec3A)| (a.0.min(b.0), a.1.max(b.1));
    let of_chunk = |indices: &[u32]| {
        let positions = indices.iter().map(|&index| Vec3A::from(mesh.positions[index as usize]));
        positions.map(|position| (position, position)).fold(empty, union)
    };
    let (low, high) = mesh.indices.par_chunks(CHUNK).map(of_chunk).reduce(|| empty, union);
    (low.into(), high.into())
}

/// Interleaves the bits of a cell's three coordinates.
fn morton_code(cell: UVec3) -> u32 {
    let mut bits = cell.min(UVec3::splat((1 << MORTON_AXIS_BITS) - 1));
    for (shift, mask) in
        [(16u32, 0x0300_00ff), (8, 0x0300_f00f), (4, 0x030c_30c3), (2, 0x0924_9249u32)]
    {
        bits = (bits | bits << shift) & mask;
    }
    bits.x | bits.y << 1 | bits.z << 2
}
