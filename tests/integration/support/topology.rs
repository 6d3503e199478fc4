//! How a mesh is connected once equal positions are welded.

use std::collections::{BTreeMap, BTreeSet};

use bevy_autolod::TriangleMesh;

/// A position's bits.
pub type Place = [u32; 3];

#[derive(Debug, PartialEq)]
pub struct Topology {
    /// Sorted.
    pub euler_by_part: Vec<i64>,
    pub open_edges: usize,
    /// Connected runs of open edges.
    pub holes: usize,
    pub non_manifold_edges: usize,
    /// Edges that two triangles run along in the same direction.
    pub misoriented_edges: usize,
}

pub fn triangles(mesh: &TriangleMesh) -> impl Iterator<Item = [Place; 3]> {
    let place = |index: u32| mesh.positions()[index as usize].map(|value| (value + 0.0).to_bits());
    let all = mesh.indices().as_chunks::<3>().0.iter().map(move |corners| corners.map(place));
    // A repeated face counts once.
    let proper = all.filter(|[a, b, c]| a != b && b != c && c != a);
    proper
        .map(|[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b]))
        .collect::<BTreeSet<_>>()
        .into_iter()
}

/// How many triangles run along each edge, forwards and backwards.
fn edges(mesh: &TriangleMesh) -> BTreeMap<[Place; 2], [u32; 2]> {
    let mut edges = BTreeMap::<_, [u32; 2]>::new();
    for (from, to) in triangles(mesh).flat_map(|[a, b, c]| [(a, b), (b, c), (c, a)]) {
        edges.entry([from.min(to), from.max(to)]).or_default()[usize::from(from > to)] += 1;
    }
    edges
}

pub fn open_edges(mesh: &TriangleMesh) -> BTreeSet<[Place; 2]> {
    edges(mesh)
        .into_iter()
        .filter(|(_, uses)| uses[0] + uses[1] == 1)
        .map(|(edge, _)| edge)
        .collect()
}

/// Numbers the connected parts, and returns each place's part and their count.
fn parts<'a>(edges: impl Iterator<Item = &'a [Place; 2]>) -> (BTreeMap<Place, usize>, usize) {
    let mut neighbours = BTreeMap::<Place, Vec<Place>>::new();
    for &[a, b] in edges {
        neighbours.entry(a).or_default().push(b);
        neighbours.entry(b).or_default().push(a);
    }
    let (mut part_of, mut count) = (BTreeMap::new(), 0);
    while let Some((&first, _)) = neighbours.first_key_value() {
        let mut reached = vec![first];
        while let Some(place) = reached.pop() {
            part_of.insert(place, count);
            reached.extend(neighbours.remove(&place).unwrap_or_default());
        }
        count += 1;
    }
    (part_of, count)
}

impl Topology {
    pub fn of(mesh: &TriangleMesh) -> Self {
        let (edges, open) = (edges(mesh), open_edges(mesh));
        let (part_of, count) = parts(edges.keys());
        let mut euler_by_part = vec![0; count];
        part_of.values().for_each(|&part| euler_by_part[part] += 1);
        edges.keys().for_each(|[place, _]| euler_by_part[part_of[place]] -= 1);
        triangles(mesh).for_each(|[place, ..]| euler_by_part[part_of[&place]] += 1);
        euler_by_part.sort_unstable();
        Self {
            euler_by_part,
            open_edges: open.len(),
            holes: parts(open.iter()).1,
            non_manifold_edges: edges.values().filter(|uses| uses[0] + uses[1] > 2).count(),
            misoriented_edges: edges
                .values()
                .filter(|uses| matches!(uses, [2, 0] | [0, 2]))
                .count(),
        }
    }
}
