//! Stitches T-junctions: where a point lies on an edge of which it is no end, that edge is split
//! there. Unstitched, the two sides are separate borders, and would be simplified apart.
//!
//! Collinear open edges are gathered into lines by union-find, so no spatial search is needed. A
//! line whose edges overlap is a slit, and each of its edges is split at the line's points within
//! it.

use foldhash::HashMap;
use glam::Vec3A;

use super::{Attribute, Point, Surface};
use crate::parallel::{Subset, UnionFind};

/// A point lies on an edge within this distance, in working units: a few millionths of the mesh's
/// extent. Chosen by hand, not tuned. Lower misses junctions that an exporter has rounded; higher
/// closes slits that were modelled.
const MAX_GAP: f32 = 2e-3;
/// A point with more open edges than this joins no lines, since its edges are compared in pairs.
const MAX_OPEN_EDGES: usize = 64;
/// A mesh is left as it is if stitching would add more than this many triangles for each of its
/// own. Voxel meshes add about one. Only piles of overlapping edges come near, which have
/// quadratically many junctions.
const MAX_GROWTH: usize = 4;

/// For each edge that is split, from its lower point to its higher: the points on it, in order.
type Splits = HashMap<[u32; 2], Vec<u32>>;

/// A corner of a triangle: its point (welded position) and its vertex (set of attributes).
type Corner = [u32; 2];

/// Splits the edges, and adds a vertex to `attributes` and `input_vertices` for each new corner
/// that needs one. Returns whether any edge was split, in which case the adjacency and the points'
/// classes are out of date.
pub(super) fn stitch_t_junctions(
    surface: &mut Surface,
    attributes: &mut [Attribute],
    input_vertices: &mut Vec<u32>,
) -> bool {
    let splits = find_splits(surface).unwrap_or_default();
    if splits.is_empty() {
        return false;
    }
    let mut triangles = Vec::new();
    for (triangle, points) in surface.triangles.iter().enumerate() {
        let vertices = surface.vertices.get(triangle).unwrap_or(&[0; 3]);
        let corners = [0, 1, 2].map(|corner| [points[corner], vertices[corner]]);
        // Only an edge between two open points is ever split.
        if points.iter().filter(|&&point| surface.point(point).is(Point::OPEN)).count() < 2 {
            triangles.push(corners);
            continue;
        }
        let on_edges = [(0, 1), (1, 2), (2, 0)].map(|(from, to)| {
            let [a, b] = [points[from], points[to]];
            let mut between = splits.get(&[a.min(b), a.max(b)]).cloned().unwrap_or_default();
            // The third corner of a sliver lies on its own longest edge.
            between.retain(|point| !points.contains(point));
            if a > b {
                between.reverse();
            }
            let ends = [[a, vertices[from]], [b, vertices[to]]];
            let corner =
                |point| [point, vertex_on_edge(surface, ends, point, attributes, input_vertices)];
            between.into_iter().map(corner).collect::<Vec<Corner>>()
        });
        triangulate(corners, on_edges.each_ref().map(Vec::as_slice), &mut triangles);
    }
    surface.triangles = triangles.iter().map(|corners| corners.map(|[point, _]| point)).collect();
    if surface.has_attributes() {
        surface.vertices =
            triangles.iter().map(|corners| corners.map(|[_, vertex]| vertex)).collect();
    }
    true
}

/// The edges with an odd number of triangles, as `[lower point, higher point]`, sorted.
fn open_edges(surface: &Surface) -> Vec<[u32; 2]> {
    let open = Subset::new(surface.points.len(), |point| surface.point(point).is(Point::OPEN));
    let (mut edges, mut ends) = (Vec::new(), Vec::new());
    for point in open.gather(|point| point) {
        ends.clear();
        ends.extend(surface.adjacency.neighbours(point).iter().filter(|&&end| end > point));
        ends.sort_unstable();
        let odd = ends.chunk_by(u32::eq).filter(|uses| uses.len() % 2 == 1);
        edges.extend(odd.map(|uses| [point, uses[0]]));
    }
    edges
}

/// The edges to split, or `None` if the splits would exceed [`MAX_GROWTH`].
fn find_splits(surface: &Surface) -> Option<Splits> {
    let (edges, at) = (open_edges(surface), |point: u32| surface.point(point).xyz());
    // `[point, other end, edge]` for both ends of each edge, grouped by point.
    let mut incident: Vec<[u32; 3]> =
        (0..).zip(&edges).flat_map(|(edge, &[a, b])| [[a, b, edge], [b, a, edge]]).collect();
    incident.sort_unstable();
    let (mut collinear, mut overlapping) = (Vec::new(), Vec::new());
    for star in incident.chunk_by(|a, b| a[0] == b[0]).filter(|star| star.len() <= MAX_OPEN_EDGES) {
        for (index, &[point, first_end, first]) in star.iter().enumerate() {
            for &[_, second_end, second] in &star[..index] {
                let (u, v) = (at(first_end) - at(point), at(second_end) - at(point));
                if are_collinear(u, v) {
                    collinear.push([first, second]);
                    overlapping.extend((u.dot(v) > 0.0).then_some(first));
                }
            }
        }
    }
    let mut splits = Splits::default();
    if overlapping.is_empty() {
        return Some(splits);
    }
    let line_of = UnionFind::roots(edges.len(), |lines| {
        collinear.iter().for_each(|&[first, second]| lines.union(first, second));
    });
    let mut slits: HashMap<u32, Vec<[u32; 2]>> =
        overlapping.iter().map(|&edge| (line_of[edge as usize], Vec::new())).collect();
    for (edge, line) in edges.iter().zip(&line_of) {
        slits.entry(*line).and_modify(|slit| slit.push(*edge));
    }
    let mut allowance = MAX_GROWTH * surface.triangles.len();
    for slit in slits.values() {
        let (origin, direction) = (at(slit[0][0]), at(slit[0][1]) - at(slit[0][0]));
        let along = |point: u32| (at(point) - origin).dot(direction);
        let mut points = slit.as_flattened().to_vec();
        points.sort_unstable_by(|&a, &b| along(a).total_cmp(&along(b)).then(a.cmp(&b)));
        points.dedup();
        for &[a, b] in slit {
            let first = points.partition_point(|&point| along(point) <= along(a).min(along(b)));
            let end = points.partition_point(|&point| along(point) < along(a).max(along(b)));
            let mut between = points.get(first..end).unwrap_or_default().to_vec();
            allowance = allowance.checked_sub(between.len())?;
            between.retain(|&point| are_collinear(at(point) - at(a), at(b) - at(a)));
            if along(a) > along(b) {
                between.reverse();
            }
            splits.extend((!between.is_empty()).then_some(([a, b], between)));
        }
    }
    Some(splits)
}

/// Whether the shorter vector ends within [`MAX_GAP`] of the longer one's line. The angle between
/// them must be under 0.01 radians too, since a tiny component has whole edges that short.
fn are_collinear(u: Vec3A, v: Vec3A) -> bool {
    let (first, second) = (u.length_squared(), v.length_squared());
    u.cross(v).length_squared() <= first.max(second) * MAX_GAP.powi(2).min(1e-4 * first.min(second))
}

/// The vertex at `point` for the edge between `ends`: one of the point's own if that has the
/// interpolated attributes, and otherwise a new one.
fn vertex_on_edge(
    surface: &Surface,
    ends: [Corner; 2],
    point: u32,
    attributes: &mut [Attribute],
    input_vertices: &mut Vec<u32>,
) -> u32 {
    if !surface.has_attributes() {
        return 0;
    }
    let [a, b, here] = [ends[0][0], ends[1][0], point].map(|point| surface.point(point).xyz());
    let along = (here - a).dot(b - a) / a.distance_squared(b);
    let inputs = ends.map(|[_, vertex]| input_vertices[vertex as usize]);
    let has_values = |&vertex: &u32| {
        let input = input_vertices[vertex as usize];
        attributes.iter().all(|attribute| attribute.is_between(input, inputs, along))
    };
    surface.vertices_of(point).take(super::MAX_RING_LEN).find(has_values).unwrap_or_else(|| {
        let added = attributes.iter_mut().map(|attribute| attribute.push_between(inputs, along));
        // Every attribute appends one value, and returns the same index.
        input_vertices.push(added.fold(0, u32::max));
        input_vertices.len() as u32 - 1
    })
}

/// Cuts a triangle from the middle point of its fullest edge to the opposite corner, and then both
/// halves likewise. `on_edges[i]` has the corners between corner `i` and the next.
fn triangulate(corners: [Corner; 3], on_edges: [&[Corner]; 3], triangles: &mut Vec<[Corner; 3]>) {
    let fullest = (0..3).max_by_key(|&edge| on_edges[edge].len()).unwrap_or(0);
    let [a, b, c] = [0, 1, 2].map(|turn| corners[(fullest + turn) % 3]);
    let [ab, bc, ca] = [0, 1, 2].map(|turn| on_edges[(fullest + turn) % 3]);
    let (before, [middle, after @ ..]) = ab.split_at(ab.len() / 2) else {
        return triangles.push(corners);
    };
    triangulate([a, *middle, c], [before, &[], ca], triangles);
    triangulate([*middle, b, c], [after, bc, &[]], triangles);
}
