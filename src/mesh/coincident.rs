//! Repairs coincident faces: removes duplicate triangles, and separates the front and back of a
//! two-sided sheet such as a leaf or a cape. Once welded, the edges of such faces are non-manifold,
//! and none could collapse.
//!
//! The sides are found by pairing the triangles at each edge and flood-filling over the pairs.

use std::collections::{BTreeMap, HashMap};

use glam::Vec3A;

use super::{NONE, Point, Surface};
use crate::parallel::Subset;

/// The fewest triangles in a side that is separated. A smaller one has little to lose, and is
/// better kept or dropped with its other side. Chosen by hand, not tuned. Lower splits foliage
/// cards in two; higher leaves small sheets unreduced.
const MIN_SIDE_TRIANGLES: usize = 8;
/// A patch is a side of a sheet only if it has a *backed* edge, one with an opposed pair of faces
/// right behind it, for every this many triangles. Chosen by hand, not tuned. Lower misses narrow
/// sheets; higher tears apart surfaces that merely touch.
const TRIANGLES_PER_BACKED_EDGE: usize = 4;
/// Faces are back to back if the cosine between their normals is below this (143°). Chosen by hand,
/// not tuned. Nearer -1 misses sheets whose sides are triangulated differently; nearer 0 takes
/// sharp creases for sheets.
const OPPOSED_COSINE: f32 = -0.8;

/// The triangles that have a non-manifold point.
fn non_manifold_triangles(surface: &Surface) -> Vec<u32> {
    if !surface.points.iter().any(|point| point.is(Point::NON_MANIFOLD)) {
        return Vec::new();
    }
    let is_candidate = |triangle: u32| {
        let corners = surface.triangles[triangle as usize];
        corners.iter().any(|&point| surface.point(point).is(Point::NON_MANIFOLD))
    };
    Subset::new(surface.triangles.len(), is_candidate).gather(|triangle| triangle)
}

/// Keeps one of each set of triangles with the same vertices and winding. Returns whether any was
/// removed, in which case the adjacency and the points' classes are out of date.
pub(super) fn drop_duplicate_triangles(surface: &mut Surface) -> bool {
    let corners_to_compare =
        if surface.has_attributes() { &surface.vertices } else { &surface.triangles };
    let key = |triangle: &u32| {
        let [a, b, c] = corners_to_compare[*triangle as usize];
        [a, b, c].min([b, c, a]).min([c, a, b])
    };
    let mut candidates = non_manifold_triangles(surface);
    candidates.sort_by_key(key);
    let groups = candidates.chunk_by(|a, b| key(a) == key(b));
    let mut duplicates: Vec<u32> = groups.flat_map(|group| &group[1..]).copied().collect();
    if duplicates.is_empty() {
        return false;
    }
    duplicates.sort_unstable();
    for list in [&mut surface.triangles, &mut surface.vertices] {
        let mut indices = 0..;
        list.retain(|_| {
            indices.next().is_some_and(|index| duplicates.binary_search(&index).is_err())
        });
    }
    true
}

/// Gives each side of a two-sided sheet points and vertices of its own. Returns whether there was
/// any, in which case the adjacency and the points' classes are out of date.
pub(super) fn separate_sides(surface: &mut Surface, input_vertices: &mut Vec<u32>) -> bool {
    let sides = sides(surface);
    if sides.is_empty() {
        return false;
    }
    let (mut point_copies, mut vertex_copies) = (BTreeMap::new(), HashMap::new());
    for (side, triangle) in sides {
        for point in &mut surface.triangles[triangle as usize] {
            *point = *point_copies.entry((*point, side)).or_insert_with(|| {
                surface.points.push(surface.points[*point as usize]);
                surface.points.len() as u32 - 1
            });
        }
        for vertex in surface.vertices.get_mut(triangle as usize).into_iter().flatten() {
            *vertex = *vertex_copies.entry((*vertex, side)).or_insert_with(|| {
                input_vertices.push(input_vertices[*vertex as usize]);
                input_vertices.len() as u32 - 1
            });
        }
    }
    // Where a sheet is attached to other faces, both sides are locked so that they stay attached.
    let mut is_used = vec![false; surface.points.len()];
    surface.triangles.as_flattened().iter().for_each(|&point| is_used[point as usize] = true);
    for (&(point, _), &copy) in &point_copies {
        if is_used[point as usize]
            || point_copies.range((point, 0)..=(point, NONE)).nth(2).is_some()
        {
            surface.points[point as usize].tag |= Point::LOCKED;
            surface.points[copy as usize].tag |= Point::LOCKED;
        }
    }
    true
}

/// `(side, triangle)` for each triangle on a side of a two-sided sheet. `side` is an arbitrary
/// label.
fn sides(surface: &Surface) -> Vec<(u32, u32)> {
    let candidates = non_manifold_triangles(surface);
    let corners = |slot: usize| surface.triangles[candidates[slot] as usize];
    let normal = |slot: usize| -> Vec3A {
        let [a, b, c] = corners(slot).map(|point| surface.point(point).xyz());
        (b - a).cross(c - a).normalize_or_zero()
    };
    let cosine = |first: usize, second: usize| normal(first).dot(normal(second));
    // Each half-edge as `(its sorted ends, whether it runs from low to high, its triangle's slot)`.
    let mut edges: Vec<([u32; 2], bool, usize)> = (0..candidates.len())
        .flat_map(|slot| {
            let [a, b, c] = corners(slot);
            [(a, b), (b, c), (c, a)]
                .map(|(from, to)| ([from.min(to), from.max(to)], from < to, slot))
        })
        .collect();
    edges.sort_unstable();

    let mut neighbours = vec![Vec::new(); candidates.len()];
    let mut backed_edges = vec![0; candidates.len()];
    for edge in edges.chunk_by(|a, b| a.0 == b.0) {
        let mut link = |first: usize, second: usize| {
            neighbours[first].push(second);
            neighbours[second].push(first);
        };
        match *edge {
            [(_, false, a), (_, true, b)] if cosine(a, b) > OPPOSED_COSINE => link(a, b),
            [(_, false, a), (_, false, b), (_, true, c), (_, true, d)] => {
                // Each face continues in one of the two that run the other way, and is backed by
                // the other.
                let (c, d) = if cosine(a, d) < cosine(a, c) { (c, d) } else { (d, c) };
                if cosine(a, d) < OPPOSED_COSINE && cosine(b, c) < OPPOSED_COSINE {
                    link(a, c);
                    link(b, d);
                    [a, b].into_iter().for_each(|slot| backed_edges[slot] += 1);
                }
            }
            _ => {}
        }
    }

    // Flood-fill each patch, and keep it if it qualifies as a side.
    let (mut is_reached, mut found) = (vec![false; candidates.len()], Vec::new());
    for seed in 0..candidates.len() {
        let (start, mut backed, mut stack) = (found.len(), 0, vec![seed]);
        while let Some(slot) = stack.pop() {
            if !std::mem::replace(&mut is_reached[slot], true) {
                found.push((seed as u32, candidates[slot]));
                backed += backed_edges[slot];
                stack.extend(&neighbours[slot]);
            }
        }
        if !(MIN_SIDE_TRIANGLES..=backed * TRIANGLES_PER_BACKED_EDGE)
            .contains(&(found.len() - start))
        {
            found.truncate(start);
        }
    }
    found
}
