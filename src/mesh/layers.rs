//! Takes apart sheets in which every face has a twin, as the two sides of a leaf or a cape do.
//!
//! Welded, every edge of such a sheet is non-manifold, and none could collapse.

use std::collections::{BTreeMap, HashMap};

use super::{Point, Surface};
use crate::parallel::Subset;

/// A sheet of fewer pairs has little to lose, and is better kept or dropped whole.
const LEAST_PAIRS: usize = 8;

/// Gives the second layer of each sheet points of its own, or removes it if it only repeats the
/// first. Returns whether anything changed, in which case the rows and classes are out of date.
pub(super) fn separate_layers(surface: &mut Surface, input_vertices: &mut Vec<u32>) -> bool {
    let sheets = sheets(surface, twins(surface));
    if sheets.is_empty() {
        return false;
    }
    let (mut point_copies, mut vertex_copies) = (BTreeMap::new(), HashMap::new());
    let mut is_in_sheet = vec![false; surface.triangles.len()];
    let mut is_repeat = is_in_sheet.clone();
    for [first, second] in sheets {
        (is_in_sheet[first], is_in_sheet[second]) = (true, true);
        let looks = if surface.has_attributes() { &surface.vertices } else { &surface.triangles };
        is_repeat[second] = sides_of(looks[first]).contains(&sides_of(looks[second])[0])
            && looks[first].contains(&looks[second][2]);
        if is_repeat[second] {
            continue;
        }
        for point in &mut surface.triangles[second] {
            *point = *point_copies.entry(*point).or_insert_with(|| {
                surface.points.push(surface.points[*point as usize]);
                surface.points.len() as u32 - 1
            });
        }
        for vertex in surface.vertices.get_mut(second).into_iter().flatten() {
            *vertex = *vertex_copies.entry(*vertex).or_insert_with(|| {
                input_vertices.push(input_vertices[*vertex as usize]);
                input_vertices.len() as u32 - 1
            });
        }
    }
    // Where a sheet hangs on other faces, both layers must stay on them.
    let others = surface.triangles.iter().zip(is_in_sheet).filter(|(_, is_in_sheet)| !is_in_sheet);
    for point in others.flat_map(|(corners, _)| corners) {
        if let Some(copy) = point_copies.get(point) {
            surface.points[*point as usize].tag |= Point::LOCKED;
            surface.points[*copy as usize].tag |= Point::LOCKED;
        }
    }
    for list in [&mut surface.triangles, &mut surface.vertices] {
        let mut is_repeat = is_repeat.iter();
        list.retain(|_| is_repeat.next() == Some(&false));
    }
    true
}

fn sides_of([a, b, c]: [u32; 3]) -> [[u32; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

fn sorted<const N: usize>(mut points: [u32; N]) -> [u32; N] {
    points.sort_unstable();
    points
}

/// The pairs of triangles that have the same three points.
fn twins(surface: &Surface) -> Vec<[usize; 2]> {
    if !surface.points.iter().any(|point| point.is(Point::COMPLEX)) {
        return Vec::new();
    }
    let corners = |triangle: &u32| sorted(surface.triangles[*triangle as usize]);
    let suspects = Subset::new(surface.triangles.len(), |triangle| {
        corners(&triangle).iter().all(|&point| surface.point(point).is(Point::COMPLEX))
    });
    let mut suspects = suspects.gather(|triangle| triangle);
    suspects.sort_by_key(corners);
    let groups = suspects.chunk_by(|a, b| corners(a) == corners(b));
    groups.filter_map(|group| Some(<[u32; 2]>::try_from(group).ok()?.map(|t| t as usize))).collect()
}

/// The pairs that lie in large sheets, each turned so that its first is wound like its neighbours'.
fn sheets(surface: &Surface, mut pairs: Vec<[usize; 2]>) -> Vec<[usize; 2]> {
    let mut on_edge = HashMap::<[u32; 2], Vec<usize>>::new();
    for (index, pair) in pairs.iter().enumerate() {
        for side in sides_of(surface.triangles[pair[0]]) {
            on_edge.entry(sorted(side)).or_default().push(index);
        }
    }
    let (mut is_reached, mut found) = (vec![false; pairs.len()], Vec::new());
    for seed in 0..pairs.len() {
        if std::mem::replace(&mut is_reached[seed], true) {
            continue;
        }
        let (start, mut waiting) = (found.len(), vec![seed]);
        while let Some(index) = waiting.pop() {
            found.push(pairs[index]);
            for side in sides_of(surface.triangles[pairs[index][0]]) {
                for other in on_edge.remove(&sorted(side)).unwrap_or_default() {
                    if !std::mem::replace(&mut is_reached[other], true) {
                        if sides_of(surface.triangles[pairs[other][0]]).contains(&side) {
                            pairs[other].reverse();
                        }
                        waiting.push(other);
                    }
                }
            }
        }
        if found.len() - start < LEAST_PAIRS {
            found.truncate(start);
        }
    }
    found
}
