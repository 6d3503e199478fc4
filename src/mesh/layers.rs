//! Faces that lie on each other: repeats, and the two sides of a leaf or a cape.
//!
//! Welded, their edges are non-manifold, and none could collapse.

use std::collections::{BTreeMap, HashMap};

use glam::Vec3A;

use super::{NONE, Point, Surface};
use crate::parallel::Subset;

/// A side of fewer triangles has little to lose, and is better kept or dropped with the other.
const MIN_TRIANGLES: usize = 8;
/// A side has its back right behind it on an edge for every so many of its triangles.
const TRIANGLES_PER_BACKED_EDGE: usize = 4;
/// Faces are back to back if the cosine between their normals is below this.
const OPPOSED: f32 = -0.8;

/// The triangles that have a non-manifold point.
fn suspects(surface: &Surface) -> Vec<u32> {
    if !surface.points.iter().any(|point| point.is(Point::NON_MANIFOLD)) {
        return Vec::new();
    }
    let is_suspect = |triangle: u32| {
        let corners = surface.triangles[triangle as usize];
        corners.iter().any(|&point| surface.point(point).is(Point::NON_MANIFOLD))
    };
    Subset::new(surface.triangles.len(), is_suspect).gather(|triangle| triangle)
}

/// Keeps one of each set of triangles with the same vertices and winding. Returns whether any
/// went, in which case the rows and classes are out of date.
pub(super) fn drop_repeats(surface: &mut Surface) -> bool {
    let looks = if surface.has_attributes() { &surface.vertices } else { &surface.triangles };
    let key = |triangle: &u32| {
        let [a, b, c] = looks[*triangle as usize];
        [a, b, c].min([b, c, a]).min([c, a, b])
    };
    let mut suspects = suspects(surface);
    suspects.sort_by_key(key);
    let groups = suspects.chunk_by(|a, b| key(a) == key(b));
    let mut repeats: Vec<u32> = groups.flat_map(|group| &group[1..]).copied().collect();
    if repeats.is_empty() {
        return false;
    }
    repeats.sort_unstable();
    for list in [&mut surface.triangles, &mut surface.vertices] {
        let mut indices = 0..;
        list.retain(|_| indices.next().is_some_and(|index| repeats.binary_search(&index).is_err()));
    }
    true
}

/// Gives each side of a two-sided sheet points of its own. Returns as [`drop_repeats`] does.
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
    // Where a sheet hangs on other faces, both sides must stay on them.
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

/// The triangles of each side of each sheet, with a number for the side.
fn sides(surface: &Surface) -> Vec<(u32, u32)> {
    let suspects = suspects(surface);
    let corners = |slot: usize| surface.triangles[suspects[slot] as usize];
    let normal = |slot: usize| -> Vec3A {
        let [a, b, c] = corners(slot).map(|point| surface.point(point).xyz());
        (b - a).cross(c - a).normalize_or_zero()
    };
    let cosine = |first: usize, second: usize| normal(first).dot(normal(second));
    let mut edges: Vec<([u32; 2], bool, usize)> = (0..suspects.len())
        .flat_map(|slot| {
            let [a, b, c] = corners(slot);
            [(a, b), (b, c), (c, a)]
                .map(|(from, to)| ([from.min(to), from.max(to)], from < to, slot))
        })
        .collect();
    edges.sort_unstable();

    let mut neighbours = vec![Vec::new(); suspects.len()];
    let mut backed_edges = vec![0; suspects.len()];
    for edge in edges.chunk_by(|a, b| a.0 == b.0) {
        let mut link = |first: usize, second: usize| {
            neighbours[first].push(second);
            neighbours[second].push(first);
        };
        match *edge {
            [(_, false, a), (_, true, b)] if cosine(a, b) > OPPOSED => link(a, b),
            [(_, false, a), (_, false, b), (_, true, c), (_, true, d)] => {
                // Each face goes on in one of the two that run the other way, and backs the other.
                let (c, d) = if cosine(a, d) < cosine(a, c) { (c, d) } else { (d, c) };
                if cosine(a, d) < OPPOSED && cosine(b, c) < OPPOSED {
                    link(a, c);
                    link(b, d);
                    [a, b].into_iter().for_each(|slot| backed_edges[slot] += 1);
                }
            }
            _ => {}
        }
    }

    let (mut is_reached, mut found) = (vec![false; suspects.len()], Vec::new());
    for seed in 0..suspects.len() {
        let (start, mut backed, mut waiting) = (found.len(), 0, vec![seed]);
        while let Some(slot) = waiting.pop() {
            if !std::mem::replace(&mut is_reached[slot], true) {
                found.push((seed as u32, suspects[slot]));
                backed += backed_edges[slot];
                waiting.extend(&neighbours[slot]);
            }
        }
        if !(MIN_TRIANGLES..=backed * TRIANGLES_PER_BACKED_EDGE).contains(&(found.len() - start)) {
            found.truncate(start);
        }
    }
    found
}
