//! A mesh's topology once equal positions are welded: the Euler characteristic of each connected
//! component (found by union-find), its holes, and its open and non-manifold edges. It shares no
//! code with the library.

use std::collections::{BTreeMap, BTreeSet};

use bevy_autolod::TriangleMesh;

/// The bits of a position, with -0 as 0. They identify a welded point.
pub type PositionBits = [u32; 3];

/// The counts that edge collapse must preserve, or at least not raise.
#[derive(Debug, PartialEq)]
pub struct Topology {
    /// `points - edges + triangles` of each connected component, sorted. The two sides of a face
    /// count as one triangle.
    pub euler_by_component: Vec<i64>,
    /// Edges with one triangle.
    pub open_edges: usize,
    /// Connected components of the open edges.
    pub holes: usize,
    /// Edges with more than two triangles.
    pub non_manifold_edges: usize,
    /// Edges that two triangles run along in the same direction.
    pub misoriented_edges: usize,
}

/// The distinct triangles that are not degenerate, sorted. Each starts at its smallest corner.
pub fn triangles(mesh: &TriangleMesh) -> impl Iterator<Item = [PositionBits; 3]> {
    let Welded { points, triangles } = Welded::new(mesh);
    triangles.into_iter().map(move |corners| corners.map(|point| points[point]))
}

/// The edges that have one triangle, each with its smaller end first.
pub fn open_edges(mesh: &TriangleMesh) -> BTreeSet<[PositionBits; 2]> {
    let welded = Welded::new(mesh);
    let open = welded.edges().into_iter().filter(Edge::is_open);
    open.map(|edge| edge.ends.map(|point| welded.points[point])).collect()
}

/// A mesh's distinct positions, sorted, and its [`triangles`] as indices into them.
struct Welded {
    points: Vec<PositionBits>,
    triangles: Vec<[usize; 3]>,
}

struct Edge {
    ends: [usize; 2],
    /// How many triangles run along the edge forwards, and how many backwards.
    uses: [usize; 2],
}

impl Edge {
    fn is_open(&self) -> bool {
        self.uses[0] + self.uses[1] == 1
    }
}

impl Welded {
    fn new(mesh: &TriangleMesh) -> Self {
        let bits = |position: &[f32; 3]| position.map(|value| (value + 0.0).to_bits());
        let mut points: Vec<PositionBits> = mesh.positions().iter().map(bits).collect();
        points.sort_unstable();
        points.dedup();
        let point_of = |position| points.binary_search(&bits(position)).unwrap();
        let point_of_vertex: Vec<usize> = mesh.positions().iter().map(point_of).collect();
        let mut triangles: Vec<[usize; 3]> = super::at_corners(mesh, &point_of_vertex)
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .map(|[a, b, c]| [a, b, c].min([b, c, a]).min([c, a, b]))
            .collect();
        triangles.sort_unstable();
        triangles.dedup();
        Self { points, triangles }
    }

    fn edges(&self) -> Vec<Edge> {
        let half_edges = self.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
        let mut half_edges: Vec<([usize; 2], bool)> =
            half_edges.map(|(from, to)| ([from.min(to), from.max(to)], from > to)).collect();
        half_edges.sort_unstable();
        let edge = |group: &[([usize; 2], bool)]| {
            let backwards = group.iter().filter(|(_, is_backwards)| *is_backwards).count();
            Edge { ends: group[0].0, uses: [group.len() - backwards, backwards] }
        };
        half_edges.chunk_by(|first, second| first.0 == second.0).map(edge).collect()
    }

    /// For each point, the smallest point that these edges connect it to.
    fn roots<'a>(&self, edges: impl Iterator<Item = &'a Edge>) -> Vec<usize> {
        let mut parents: Vec<usize> = (0..self.points.len()).collect();
        for edge in edges {
            let [a, b] = edge.ends.map(|mut point| {
                while parents[point] != point {
                    parents[point] = parents[parents[point]];
                    point = parents[point];
                }
                point
            });
            parents[a.max(b)] = a.min(b);
        }
        // No parent comes after its child, so one pass in order flattens the trees.
        (0..parents.len()).for_each(|point| parents[point] = parents[parents[point]]);
        parents
    }
}

impl Topology {
    pub fn of(mesh: &TriangleMesh) -> Self {
        let welded = Welded::new(mesh);
        let edges = welded.edges();
        let roots = welded.roots(edges.iter());
        let mut euler = BTreeMap::<usize, i64>::new();
        edges.iter().for_each(|edge| *euler.entry(roots[edge.ends[0]]).or_default() -= 1);
        let faces: BTreeSet<_> =
            welded.triangles.iter().map(|&[a, b, c]| [a, b.min(c), b.max(c)]).collect();
        // A point that no triangle uses is its own root, and has no entry.
        for root in roots.iter().chain(faces.iter().map(|[point, ..]| &roots[*point])) {
            euler.entry(*root).and_modify(|sum| *sum += 1);
        }
        let mut euler_by_component: Vec<i64> = euler.into_values().collect();
        euler_by_component.sort_unstable();

        let open = || edges.iter().filter(|edge| edge.is_open());
        let hole_of = welded.roots(open());
        let count =
            |test: fn([usize; 2]) -> bool| edges.iter().filter(|edge| test(edge.uses)).count();
        Self {
            euler_by_component,
            open_edges: open().count(),
            holes: open().map(|edge| hole_of[edge.ends[0]]).collect::<BTreeSet<_>>().len(),
            non_manifold_edges: count(|uses| uses[0] + uses[1] > 2),
            misoriented_edges: count(|uses| matches!(uses, [2, 0] | [0, 2])),
        }
    }
}
